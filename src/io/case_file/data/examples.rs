//! The data files of the bundled examples. They are invented, and made on demand, so a printed example runs as it is.
//!
//! A case names one as `file = "example:site.epw"`, and `heatwave example site.epw` prints it.

use std::f64::consts::TAU;

use chrono::{Datelike, NaiveDate};

pub const PREFIX: &str = "example:";
pub const NAMES: [&str; 3] = ["site.epw", "chip.ptrace", "tracks.csv"];

pub fn text(name: &str) -> Option<String> {
    let makers = [weather, power_trace, tracks];
    let place = NAMES.iter().position(|known| *known == name)?;
    Some(makers[place]())
}

/// Returns a value from 0 to 1 that wanders without a pattern that the eye would find. It has `cycles` main waves while
/// the `phase` goes from 0 to 1, and then repeats.
fn wander(phase: f64, cycles: f64) -> f64 {
    let waves = [(1.0, 0.25), (0.41, 0.15), (2.3, 0.1)];
    let wave = |(ratio, height): (f64, f64)| {
        height * (TAU * (ratio * cycles).round() * phase + ratio * cycles).sin()
    };
    0.5 + waves.map(wave).iter().sum::<f64>()
}

/// Returns an EPW file of one year at a latitude of 50 degrees north, in solar time.
fn weather() -> String {
    let mut text = String::from(
        "LOCATION,Invented site,-,-,Synthetic,000000,50.0,0.0,0.0,100.0\n\
         DESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\n\
         HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\n\
         COMMENTS 1,Made from formulas for an example of heatwave. These are no measurements.\nCOMMENTS 2,\n\
         DATA PERIODS,1,1,Data,Monday,1/1,12/31\n",
    );
    for date in (1..=365).filter_map(|day| NaiveDate::from_yo_opt(2001, day)) {
        text.extend((1..=24).map(|hour| weather_record(date, hour)));
    }
    text
}

/// Returns the line of the hour that ends at this `hour`. Fields that are not modelled have the marks of missing
/// values.
fn weather_record(date: NaiveDate, hour: u32) -> String {
    let clock = f64::from(hour) / 24.0;
    let year = (f64::from(date.ordinal0()) + clock) / 365.0;
    let clouds = (1.7 * wander(year, 71.0) - 0.2).clamp(0.0, 1.0);
    let air = 9.5 - 9.0 * (TAU * (year - 0.05)).cos() + 12.0 * (wander(year, 29.0) - 0.5)
        - (5.0 - 3.5 * clouds) * (TAU * (clock - 0.125)).cos();
    let wind = 0.5 + 9.0 * wander(year, 113.0).powi(2);

    let latitude = 50f64.to_radians();
    let declination = -23.45f64.to_radians() * (TAU * (year + 10.0 / 365.0)).cos();
    let hour_angle = TAU * (clock - 0.5 / 24.0 - 0.5);
    // This is the sine of the sun's altitude in the middle of the hour.
    let height = (latitude.sin() * declination.sin()
        + latitude.cos() * declination.cos() * hour_angle.cos())
    .max(0.0);
    let direct = 1000.0 * (1.0 - clouds) * (-0.17 / height).exp();
    let diffuse = (110.0 + 130.0 * clouds) * height;
    let global = direct * height + diffuse;
    let infrared = (0.76 + 0.2 * clouds) * 5.67e-8 * (air + 273.15).powi(4);
    format!(
        "2001,{},{},{hour},0,?,{air:.1},99.9,999,999999,9999,9999,{infrared:.0},{global:.0},{direct:.0},{diffuse:.0},\
         999999,999999,999999,9999,999,{wind:.1},{cover:.0},{cover:.0},9999,99999,9,999999999,999,.999,999,99,999,999,99\n",
        date.month(),
        date.day(),
        cover = 10.0 * clouds
    )
}

/// Returns the watts of the 30 blocks of a chip in 200 rows: six cores of four units each, and their caches.
fn power_trace() -> String {
    const ROWS: u32 = 200;
    // Each unit has a name, its power when idle, and the power that a full load adds.
    const UNITS: [(&str, f64, f64); 5] = [
        ("fetch", 0.3, 1.6),
        ("int", 0.4, 3.4),
        ("float", 0.2, 4.2),
        ("load", 0.3, 2.0),
        ("cache", 0.6, 1.2),
    ];
    let blocks = || (1..=6).flat_map(|core| (0..).zip(UNITS).map(move |unit| (core, unit)));
    let names = blocks().map(|(core, (_, (unit, ..)))| format!("{unit}{core}"));
    let mut text = Vec::from_iter(names).join("\t") + "\n";
    for row in 0..ROWS {
        let phase = f64::from(row) / f64::from(ROWS);
        let powers = blocks().map(|(core, (number, (_, idle, full)))| {
            let is_busy = wander(phase, f64::from(2 + core)) > 0.45;
            let load = f64::from(is_busy) * wander(phase, f64::from(11 + 5 * core + 3 * number));
            format!("{:.2}", idle + full * load)
        });
        text += &(Vec::from_iter(powers).join("\t") + "\n");
    }
    text
}

/// Returns the path of a laser that hatches a disc to and fro in 100 tracks, and is off between them.
fn tracks() -> String {
    const TRACKS: u32 = 100;
    const RADIUS: f64 = 2e-3;
    const SPEED: f64 = 1.0;
    const PAUSE: f64 = 1e-4;
    const WATTS: f64 = 80.0;
    let mut text = String::from("time,x,y,power\n");
    let mut time = 0.0;
    for track in 0..TRACKS {
        let y = RADIUS * (f64::from(2 * track + 1) / f64::from(TRACKS) - 1.0);
        let reach = (RADIUS * RADIUS - y * y).sqrt();
        let start = if track % 2 == 0 { -reach } else { reach };
        text += &format!("{time:.6},{start:.6},{y:.6},{WATTS}\n");
        time += 2.0 * reach / SPEED;
        text += &format!("{time:.6},{:.6},{y:.6},0\n", -start);
        time += PAUSE;
    }
    text
}
