//! Tests of the `heatwave` command from outside, alone and under mpirun. One binary, to link once.

mod accuracy;
mod bodies;
mod data;
mod files;
mod images;
mod methods;
mod nonlinear;
mod readings;
mod shapes;
mod steps;
mod studies;
mod support;
mod usage;
