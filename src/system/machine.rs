//! Which machine and which of its cores this process runs on, as Linux tells it.

/// The number of words in the mask of cores. Each holds 32 cores, which allows for 1,024.
const WORDS: usize = 32;
/// The index at which the mask starts in a `place`. Before it stand the machine's identity, the quota of processor
/// time, and the control group of that quota.
const MASK: usize = 3;

/// Returns the machine's identity, its quota and its mask of cores, as numbers to send. Containers on one host share
/// the identity, though not their host names.
pub fn place() -> [f64; MASK + WORDS] {
    let read = |file: &str| std::fs::read_to_string(file).unwrap_or_default();
    let mut place = [0.0; MASK + WORDS];
    let (quota, group) = crate::system::cgroup::cpu_quota().unwrap_or((f64::INFINITY, 0));
    place[1] = quota;
    place[2] = group as f64;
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
    for (word, text) in place[MASK..].iter_mut().zip(mask.trim().rsplit(',')) {
        *word = u32::from_str_radix(text, 16).unwrap_or(0).into();
    }
    place
}

/// Returns two lists with an entry for each process: the number of its machine, and how many cores all processes there
/// may use together.
pub fn cores(places: &[&[f64]]) -> [Vec<u64>; 2] {
    let mut machines: Vec<Machine> = Vec::new();
    let mut number_of = |place: &&[f64]| {
        let known = machines
            .iter()
            .rposition(|machine| machine.identity == place[0]);
        let number = known.unwrap_or(machines.len());
        machines.resize_with(machines.len().max(number + 1), Machine::default);
        machines[number].add(place);
        number as u64
    };
    let numbers: Vec<u64> = places.iter().map(&mut number_of).collect();
    let cores = numbers
        .iter()
        .map(|&number| machines[number as usize].cores())
        .collect();
    [numbers, cores]
}

#[derive(Default)]
struct Machine {
    identity: f64,
    mask: [u32; WORDS],
    /// The quota of each control group, which counts once however many processes share it.
    quotas: std::collections::BTreeMap<u64, f64>,
}

impl Machine {
    fn add(&mut self, place: &[f64]) {
        self.identity = place[0];
        self.quotas.insert(place[2] as u64, place[1]);
        for (all, own) in self.mask.iter_mut().zip(&place[MASK..]) {
            *all |= *own as u32;
        }
    }

    fn cores(&self) -> u64 {
        let allowed = self
            .mask
            .iter()
            .map(|word| u64::from(word.count_ones()))
            .sum();
        (self.quotas.values().sum::<f64>() as u64)
            .max(1)
            .min(allowed)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn quotas_limit_the_cores_of_the_mask() {
        let unlimited = [1.0, f64::INFINITY, 0.0, 255.0];
        let container = [2.0, 2.5, 7.0, 255.0];
        let other = [2.0, 1.0, 8.0, 255.0];
        let generous = [3.0, 16.0, 7.0, 3.0];
        assert_eq!(
            super::cores(&[&unlimited, &container, &container, &other, &generous]),
            [[0, 1, 1, 1, 2], [8, 3, 3, 3, 2]]
        );
    }
}
