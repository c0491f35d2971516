//! The parameters of BDDC. The *channels* are a test case: three thin conductors, of contrast 1e6, across 4 x 4 boxes
//! of 16^2 cells.

/// The memory that the subdomains' kernels may take on all ranks together, where the choice is automatic. It is the
/// largest of this total, the amount per subdomain and the amount per node. The amount per subdomain is enough for 64
/// steps in 3D, however many the subdomains are.
pub const COARSE_BYTES: f64 = 400e6;
pub const COARSE_BYTES_PER_SUBDOMAIN: f64 = 1e6;
pub const COARSE_BYTES_PER_NODE: f64 = 200.0;

/// A group has at most so many members, on a grid of elements with one, two or three cut axes. Up to
/// `LAST_MEMBERS` elements form a single group, whose solve is exact.
pub const MOST_GROUP_MEMBERS: [usize; 3] = [16, 16, 27];
pub const LAST_MEMBERS: usize = 27;

/// A class between groups has at most so many constraints in a stage. Between groups that lie in a row, a class of up
/// to `MOST_KEPT` entries keeps them all, which covers a strip's averages and eigenvectors.
pub const MOST_GROUP_CONSTRAINTS: usize = 16;
pub const MOST_KEPT: usize = 64;

/// The eigenvalue above which an eigenvector becomes a constraint between groups. On `many-subdomains`, the constraints
/// on the moments leave no such eigenvector.
pub const GROUP_RATIO: f64 = 2.0;

/// The ratio between neighbouring nodes' coefficients from which they count as jumping, and get deluxe
/// weights. Those take the channels from 54 iterations to 11, and SPE10 from 83 to 32. On smooth
/// coefficients they save none, and add 70 % to the time.
pub const ROUGH_JUMP: f64 = 1.9;

/// Deluxe weights cost a solve for each interface node. So they are made only if no subdomain has more such nodes than
/// this, nor more than `DELUXE_NODES_PER_STEP` for each time step of the run. On `iso10211-case2` in 2 x 2 boxes, they
/// already cost as much as its first 8 steps.
pub const DELUXE_NODES: usize = 1500;
pub const DELUXE_NODES_PER_STEP: usize = 30;

/// The eigenvalue above which an eigenvector becomes a constraint, up to `MOST_CONSTRAINTS` on a face. Without any, the
/// channels take 97 iterations. On SPE10, ratios of 2 and 50 take 32 and 34.
pub const LARGE_RATIO: f64 = 4.0;
pub const MOST_CONSTRAINTS: usize = 24;

/// An edge or a face has at most so many averages. Each spans up to `WIDTHS_PER_AVERAGE` widths of the thinnest
/// subdomain beside it, and at least about `LEAST_NODES` along each axis. On 32 strips of `many-subdomains`, 1, 4 and
/// 16 averages take 41, 19 and 5 iterations; 64 take 3, in five times the time.
pub const MOST_AVERAGES: usize = 16;
pub const WIDTHS_PER_AVERAGE: f64 = 2.0;
pub const LEAST_NODES: usize = 4;

/// The least number of strips on which DNWR has a coarse level. On 4, 8 and 16 strips that level takes 1.8, 1.1 and 0.8
/// times the time, and 0.8, 0.25 and 0.14 times the iterations.
pub const MANY_STRIPS: usize = 8;

/// The coarse level freezes coefficients that depend on time. They are frozen anew once a window's coefficients range
/// over more than this factor, relative to the frozen ones. Never freezing anew takes 2.5 times the iterations where `k`
/// moves by a factor of 7.
pub const REFREEZING_RATIO: f64 = 2.0;
/// A window whose coefficients still range over more than this factor goes without a coarse level.
pub const MOST_FROZEN_RATIO: f64 = 10.0;
