mod exact;
mod failures;
mod published;
mod random;
mod stability;
mod steady;
mod unequal_steps;
