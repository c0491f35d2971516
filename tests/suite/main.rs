//! These tests run the `heatwave` command, alone and under mpirun. They form one binary, so they are linked only once.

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
