use super::*;

fn value(text: &str) -> f64 {
    Formula::parse(text).unwrap().at([3.0, 5.0, 7.0, 0.5])
}

#[test]
fn precedence_is_that_of_mathematics() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("1/2", 0.5),
        ("2^-1", 0.5),
        ("2*x**2", 18.0),
        ("z - y - x", -1.0),
        ("12/x/2", 2.0),
        ("1 + 2 < x + 1", 1.0),
        ("if(t >= 0.5, y, ln(-1))", 5.0),
        ("max(x, min(y, z)) * 1e-1 + .5E+1", 5.5),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn functions_match_tabulated_values() {
    for (text, expected) in [
        ("sin(pi/6)", 0.5),
        ("cos(pi/3)", 0.5),
        ("tan(pi/4)", 1.0),
        ("ln(exp(x))", 3.0),
        ("sqrt(abs(-16))", 4.0),
        ("sinh(ln(2))", 0.75),
        ("cosh(ln(2))", 1.25),
        ("tanh(ln(2))", 0.6),
        ("erf(1)", 0.842_700_792_949_715),
        ("erfc(2)", 0.004_677_734_981_047),
    ] {
        assert!((value(text) - expected).abs() < 1e-14, "{text}");
    }
}

#[test]
fn nan_is_never_swallowed() {
    for text in [
        "max(ln(-x), 1)",
        "ln(-x) < 1",
        "if(ln(-x), 1, 2)",
        "ln(-x)^0",
    ] {
        assert!(value(text).is_nan(), "{text}");
    }
}

#[test]
fn mistakes_are_explained() {
    let deep = "(".repeat(5000);
    let long = "x+".repeat(5000) + "x";
    for (text, hint) in [
        ("2x", "2*x"),
        ("0,5", "decimal point"),
        ("log(x)", "ln(x)"),
        ("sqr(x)", "`sqrt`"),
        ("0 < x < 1", "(a < x)*(x < b)"),
        ("(1 + x", "missing `)`"),
        ("max(0,5, x)", "max(a, b)"),
        ("1.2.3", "numbers"),
        ("", "complete"),
        ("x × 2", "use + - * /"),
        (&deep, "simplify"),
        (&long, "simplify"),
    ] {
        let error = Formula::parse(text).unwrap_err();
        assert!(error.remedy.contains(hint), "{text}: {error:?}");
    }
}

type ReferenceFunction = Box<dyn Fn([f64; 4]) -> f64>;

/// A random formula as text, and as a closure that shares no code with the evaluator but `exp`, which has
/// its own test.
fn random_formula(rng: &mut fastrand::Rng, depth: usize) -> (String, ReferenceFunction) {
    if depth == 0 {
        let variable = rng.usize(0..5);
        let constant = rng.f64() + 0.5;
        return match VARIABLES[..4].get(variable) {
            Some(name) => (name.to_string(), Box::new(move |p| p[variable])),
            None => (constant.to_string(), Box::new(move |_| constant)),
        };
    }
    let (a, f) = random_formula(rng, depth - 1);
    let right_depth = rng.usize(0..depth);
    let (b, g) = random_formula(rng, right_depth);
    let (text, op): (String, fn(f64, f64) -> f64) = match rng.usize(0..15) {
        0 => (format!("({a} + {b})"), |a, b| a + b),
        1 => (format!("({a} - {b})"), |a, b| a - b),
        2 | 3 => (format!("({a} * {b})"), |a, b| a * b),
        4 => (format!("({a} / exp({b}/9))"), |a, b| {
            a / super::exp::exp(b / 9.0)
        }),
        5 => (format!("(-{a}^2)"), |a, _| -(a * a)),
        6 => (format!("sin({a})"), |a, _| a.sin()),
        7 => (format!("min({a}, {b})"), f64::min),
        8 => (format!("max({a}, {b})"), f64::max),
        9 => (format!("(2 - {a} - {b}/4/2*3)"), |a, b| {
            (2.0 - a) - b / 4.0 / 2.0 * 3.0
        }),
        10 => (format!("(2**-cos({a})^3)"), |a, _| {
            std::hint::black_box(2f64).powf(-a.cos().powf(3.0))
        }),
        11 => (format!("({a} + 1 <= 2*{b})"), |a, b| {
            f64::from(a + 1.0 <= 2.0 * b)
        }),
        12 => (format!("ln(1 + sqrt(abs({a})))"), |a, _| {
            (1.0 + a.abs().sqrt()).ln()
        }),
        13 => (format!("cosh(tanh({a}))"), |a, _| a.tanh().cosh()),
        _ => (format!("if({a} > 1, {b}, 2)"), |a, b| {
            if a > 1.0 { b } else { 2.0 }
        }),
    };
    (text, Box::new(move |p| op(f(p), g(p))))
}

#[test]
fn arrays_and_separated_sums_match_a_plain_evaluator() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut separated = 0;
    for _ in 0..2000 {
        let (text, reference) = random_formula(&mut rng, 4);
        let formula = Formula::parse(&text).unwrap();
        let axes = [(); 3].map(|()| (0..rng.usize(1..4)).map(|_| rng.f64()).collect());
        let t = rng.f64();
        let mut values = BoundFormula::new(&formula, &axes).at(t).into_iter();
        let terms = formula.separate();
        separated += usize::from(terms.as_ref().is_some_and(|terms| terms.len() > 1));
        for &z in &axes[2] {
            for (&x, &y) in axes[1]
                .iter()
                .flat_map(|y| axes[0].iter().map(move |x| (x, y)))
            {
                let expected = reference([x, y, z, t]);
                assert_eq!(values.next(), Some(expected), "{text}");
                if let Some(terms) = &terms {
                    let product = |term: &separate::SeparatedTerm| {
                        term.amplitude.at([9.0, 9.0, 9.0, t]) * term.shape.at([x, y, z, 9.0])
                    };
                    let sum: f64 = terms.iter().map(product).sum();
                    assert!(
                        (sum - expected).abs() < 1e-11 * (1.0 + expected.abs()),
                        "{text}"
                    );
                }
            }
        }
        assert_eq!(values.next(), None);
    }
    assert!(separated > 50);
}

#[test]
fn the_further_functions_have_their_usual_values() {
    use std::f64::consts::PI;
    for (text, expected) in [
        ("mod(7, 3)", 1.0),
        ("mod(-7, 3)", 2.0),
        ("mod(7, -3)", -2.0),
        ("mod(-6, 3)", 0.0),
        ("floor(-1.5)", -2.0),
        ("ceil(-1.5)", -1.0),
        ("log10(1000)", 3.0),
        ("atan2(1, -1)", 0.75 * PI),
        ("asin(0.5)", PI / 6.0),
        ("acos(0.5)", PI / 3.0),
        ("atan(1)", PI / 4.0),
    ] {
        let value = Formula::parse(text).unwrap().at([0.0; 4]);
        assert!((value - expected).abs() < 1e-14, "{text} = {value}");
    }
}

#[test]
fn an_enclosure_holds_every_value() {
    let mut rng = fastrand::Rng::with_seed(1);
    let unary = super::Unary::FUNCTIONS.map(|(name, _)| format!("{name}(x*y - t)"));
    let binary = super::Binary::FUNCTIONS.map(|(name, _)| format!("{name}(x + t, y)"));
    let others = [
        "x^3",
        "x^-2",
        "x^y",
        "x/y",
        "(x <= y) - (t > 0)*(floor(x) == 1)",
        "if(x > y, t^2, -x)",
    ];
    for text in unary
        .into_iter()
        .chain(binary)
        .chain(others.map(String::from))
    {
        let formula = Formula::parse(&text).unwrap();
        for _ in 0..300 {
            let cuboid = [(); 4]
                .map(|()| 6.0 * rng.f64() - 3.0)
                .map(|from| [from, from + 4.0 * rng.f64().powi(4)]);
            let enclosure = formula.enclose(&cuboid);
            let value =
                formula.at(cuboid.map(|[from, to]| from + (0.01 + 0.98 * rng.f64()) * (to - from)));
            let slack = 1e-12 * value.abs();
            assert!(
                value.is_nan() || (enclosure.low - slack..=enclosure.high + slack).contains(&value),
                "{text} on {cuboid:?}: {value}, {enclosure:?}"
            );
        }
    }
}

#[test]
fn a_jump_is_found_wherever_it_lies() {
    for (text, jumps) in [
        ("x>0", true),
        ("x>0.123", true),
        ("(abs(x)<=0.25)*(t<0.5)", true),
        ("floor(4*t)", true),
        ("x>1", false),
        ("if(x<0,-x,x)+max(t,0.5)", false),
    ] {
        let cuboid = [[-1.0, 1.0], [0.0; 2], [0.0; 2], [0.0, 1.0]];
        assert_eq!(
            Formula::parse(text).unwrap().jumps(&cuboid, 1e-3),
            jumps,
            "{text}"
        );
    }
}
