//! Which machine and which of its cores this process runs on, as Linux tells it.

/// 32 cores to a word, for up to 1,024.
const WORDS: usize = 32;

/// As numbers that can be sent: an identity, and the mask of the cores. Containers on one host share
/// the identity, though not their host names.
pub fn place() -> [f64; 1 + WORDS] {
    let read = |file: &str| std::fs::read_to_string(file).unwrap_or_default();
    let mut place = [0.0; 1 + WORDS];
    let boot = read("/proc/sys/kernel/random/boot_id").replace('-', "");
    place[0] = boot
        .get(..13)
        .and_then(|digits| u64::from_str_radix(digits, 16).ok())
        .unwrap_or(0) as f64;
    let status = read("/proc/self/status");
    let mask = status
        .lines()
        .find_map(|line| line.strip_prefix("Cpus_allowed:"))
        .unwrap_or("");
    for (word, text) in place[1..].iter_mut().zip(mask.trim().rsplit(',')) {
        *word = u32::from_str_radix(text, 16).unwrap_or(0).into();
    }
    place
}

/// Per process, the number of its machine, and how many cores all processes there may use.
pub fn cores(places: &[&[f64]]) -> [Vec<u64>; 2] {
    let mut machines: Vec<(f64, [u32; WORDS])> = Vec::new();
    let mut number_of = |place: &&[f64]| {
        let number = machines
            .iter()
            .rposition(|(identity, _)| *identity == place[0])
            .unwrap_or_else(|| {
                machines.push((place[0], [0; WORDS]));
                machines.len() - 1
            });
        machines[number]
            .1
            .iter_mut()
            .zip(&place[1..])
            .for_each(|(all, own)| *all |= *own as u32);
        number as u64
    };
    let numbers: Vec<u64> = places.iter().map(&mut number_of).collect();
    let count = |&number: &u64| {
        machines[number as usize]
            .1
            .iter()
            .map(|word| u64::from(word.count_ones()))
            .sum()
    };
    let cores = numbers.iter().map(count).collect();
    [numbers, cores]
}
