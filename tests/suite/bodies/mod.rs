mod drawings;
mod exact;
mod published;
mod random;
mod refusals;
