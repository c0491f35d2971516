pub mod drawings;
mod exact;
mod many_parts;
mod published;
mod random;
mod refusals;
