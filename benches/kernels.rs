//! `cargo bench --features kernel-benchmarks`. Throughput is in the unit that each name ends with.

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};

/// As in the program: its huge pages matter to kernels that read in long strides.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn kernels(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("kernels");
    group
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    heatwave::for_each_kernel(&mut |name, work, run| {
        group.throughput(Throughput::Elements(work as u64));
        group.bench_function(name, |bencher| bencher.iter(&mut *run));
    });
    group.finish();
}

criterion_group!(benches, kernels);
criterion_main!(benches);
