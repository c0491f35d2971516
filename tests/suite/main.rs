//! Tests of the `heatwave` command from outside, alone and under mpirun. One binary, to link once.

mod accuracy;
mod bodies;
mod data;
mod files;
mod methods;
mod nonlinear;
mod support;
mod usage;
