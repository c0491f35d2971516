//! What an external part must do.

/// What a part may fail with. It ends the run on all ranks.
pub type PartError = Box<dyn std::error::Error + Send + Sync>;

/// Which solves an [`ExternalPart`] offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solves {
    /// Values in, and heat flows out.
    Dirichlet,
    /// Heat flows in, and values out.
    Neumann,
    /// Either of them.
    Both,
}

/// A solver of the caller's own, joined to a face with `{ external = "name" }`.
///
/// # Contract
///
/// - Arrays are `[step][node]`, with a row for each of the `times` and a column for each of the
///   [`points`](Self::points). The `times` are the ends of its own steps, in one window.
/// - A *flow* is the heat per time that enters the part through a node's share of the face, as its mean over the
///   step: per depth in 2D, and per area in 1D. With finite elements, it is what the node's row lacks.
/// - Each solve starts from the last accepted state, and leaves that as it is. A window is solved many times, and
///   the same input must give the same output, to well within the case's tolerance. The part may be nonlinear.
/// - [`accept`](Self::accept) makes the end of the last solve the accepted state. That is at first the part's
///   initial field, at time 0.
/// - Only rank 0 calls it, and from the thread that runs the case.
///
/// # Example
///
/// A stirred tank of water warms at the end of a rod.
///
/// ```
/// use heatwave::{Case, ExternalPart, PartError, Run, Solves};
///
/// struct Tank {
///     accepted: f64,
///     last: f64,
/// }
///
/// impl ExternalPart for Tank {
///     fn points(&self) -> Vec<[f64; 3]> {
///         vec![[1.0, 0.0, 0.0]]
///     }
///
///     fn step(&self) -> f64 {
///         0.05
///     }
///
///     fn solves(&self) -> Solves {
///         Solves::Neumann
///     }
///
///     fn neumann(&mut self, _times: &[f64], flows: &[f64]) -> Result<Vec<f64>, PartError> {
///         self.last = self.accepted;
///         let capacity = 3.0;
///         Ok(flows.iter().map(|flow| { self.last += 0.05 * flow / capacity; self.last }).collect())
///     }
///
///     fn accept(&mut self) -> Result<(), PartError> {
///         self.accepted = self.last;
///         Ok(())
///     }
/// }
///
/// let rod = Case::from_toml(r#"
///     grid.x = { from = 0, to = 1, cells = 20 }
///     time = { end = 2, step = 0.1 }
///     boundary = { x_min = { flux = 4 }, x_max = { external = "tank" } }
/// "#);
/// let mut tank = Tank { accepted: 0.0, last: 0.0 };
/// let solution = Run::new(&rod).external("tank", &mut tank).solve()?;
/// let in_rod = solution.numbers("energy/stored").unwrap().last().unwrap();
/// assert!((in_rod + 3.0 * tank.accepted - 4.0 * 2.0).abs() < 1e-12);
/// # Ok::<(), heatwave::Error>(())
/// ```
pub trait ExternalPart {
    /// Returns the part's nodes on the face, in any order. Coordinates beyond the grid's dimension are not looked at.
    fn points(&self) -> Vec<[f64; 3]>;

    /// Returns the part's time step, which must divide the end time.
    fn step(&self) -> f64;

    /// Returns which of the two solves the part has.
    fn solves(&self) -> Solves;

    /// Each node's share of the face. Without it, the shares are taken from where the points lie, which is exact
    /// for the nodes or the cell centres of a line or of a grid of rectangles.
    fn areas(&self) -> Option<Vec<f64>> {
        None
    }

    /// Steps through the `times` with these `values` held at its nodes, and returns the flows.
    fn dirichlet(&mut self, times: &[f64], values: &[f64]) -> Result<Vec<f64>, PartError> {
        let _ = (times, values);
        Err("it has no Dirichlet solve".into())
    }

    /// Steps through the `times` with these `flows`, and returns the values at its nodes.
    fn neumann(&mut self, times: &[f64], flows: &[f64]) -> Result<Vec<f64>, PartError> {
        let _ = (times, flows);
        Err("it has no Neumann solve".into())
    }

    /// The last solve has converged, and ends the window.
    fn accept(&mut self) -> Result<(), PartError>;
}

/// The parts that a caller has given.
pub trait ExternalParts {
    fn names(&self) -> Vec<String>;

    /// Does some `work` on one of them. Returns its error in words.
    fn with(
        &self,
        name: &str,
        work: &mut dyn FnMut(&mut dyn ExternalPart) -> Result<(), PartError>,
    ) -> Result<(), String>;
}
