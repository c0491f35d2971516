mod exact;
mod failures;
mod published;
mod random;
