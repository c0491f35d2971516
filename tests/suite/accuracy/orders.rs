//! Observed orders on manufactured solutions, with k(x,t), c(x), a graded grid and all face kinds.
//!
//! The solution is `u = g(t) s` with `s = cos(x + 2y + 3z)`, for `k = (1 + t)(2 + x)` and `c = 1 + x^2`.

use crate::support::harness::Job;

/// An amplitude holds the formulas of `g` and of its derivative, and `g` as a function.
type Amplitude = (&'static str, &'static str, fn(f64) -> f64);

fn error(dimension: usize, cells: usize, steps: usize, (g, rate, amplitude): Amplitude) -> f64 {
    let phase = ["x", "x + 2*y", "x + 2*y + 3*z"][dimension - 1];
    let wave_number_squared = [1, 5, 14][dimension - 1];
    let (k, u) = ("(1 + t)*(2 + x)", format!("({g})*cos({phase})"));
    let k_du_dx = format!("(-{k}*({g})*sin({phase}))");
    let axis = format!(
        "[{{ from = 0, to = 0.2, cells = {cells} }}, {{ from = 0.2, to = 0.5, cells = {cells} }}]"
    );
    let grid: String = ["x", "y", "z"][..dimension]
        .iter()
        .map(|name| format!("{name} = {axis}\n"))
        .collect();
    let case = format!(
        r#"
        [grid]
        {grid}
        [time]
        end = 1
        step = "1/{steps}"
        [equation]
        conductivity = "{k}"
        capacity = "1 + x^2"
        source = "(1 + x^2)*({rate})*cos({phase}) + {wave_number_squared}*{k}*{u} + (1 + t)*({g})*sin({phase})"
        initial = "cos({phase})"
        [boundary]
        default = {{ value = "{u}" }}
        x_min = {{ flux = "-{k_du_dx}" }}
        x_max = {{ convection = 3, ambient = "{u} + {k_du_dx}/3" }}
        [decomposition]
        x = [0.2]
        [output]
        snapshots = 1
        "#
    );
    Job::text(case)
        .solve()
        .error_against(|[x, y, z], t| amplitude(t) * (x + 2.0 * y + 3.0 * z).cos())
}

#[test]
fn second_order_in_space() {
    // Backward Euler is exact for an amplitude that is linear in time.
    let linear: Amplitude = ("1 + t", "1", |t| 1.0 + t);
    for dimension in 1..=3 {
        let [coarse, fine] = [4, 8].map(|cells| error(dimension, cells, 2, linear));
        let order = (coarse / fine).log2();
        assert!((order - 2.0).abs() < 0.1, "order {order} in {dimension}D");
    }
}

#[test]
fn first_order_in_time() {
    let curved: Amplitude = ("1 + 60*t*(1 - t)", "60 - 120*t", |t| {
        1.0 + 60.0 * t * (1.0 - t)
    });
    for (dimension, cells) in [(1, 50), (2, 12), (3, 6)] {
        let [coarse, fine] = [8, 16].map(|steps| error(dimension, cells, steps, curved));
        let order = (coarse / fine).log2();
        assert!((order - 1.0).abs() < 0.1, "order {order} in {dimension}D");
    }
}
