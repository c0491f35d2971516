//! Mistakes in a body's shape.

use super::exact::BRIDGE;
use crate::support::harness::Job;

#[test]
fn each_is_told_by_name() {
    let job = Job::text(BRIDGE);
    for (settings, words) in [
        ("output.probes=[[0.9,0.9]]", "lies in the void \"room\""),
        (
            "surface.ground.y=0.1",
            "\"ground\" holds the centre of no exposed face",
        ),
        ("surface.ground.x=[1,0]", "rising order"),
        ("surface.ground.flux=1", "exactly one condition"),
        ("material.room.conductivity=1", "a void has no body"),
        ("material=[{void=true}] contact=[]", "no solid cell"),
        (
            "contact.0.between=['bar','wal']",
            "no solid [[material]] is named \"wal\"",
        ),
        (
            "contact.0.between=['bar','room']",
            "no solid [[material]] is named \"room\"",
        ),
        ("contact.0.between=['bar','bar']", "the same"),
        ("contact.0.resistance=-1", "resistance"),
        ("material.bar.x=[0.5,0.8]", "share no face"),
        (
            "contact=[] material.bar.x=[0.5,0.8] material.room.void=true time.steady=true",
            "nothing fixes the temperature of the piece of \"bar\"",
        ),
        ("grid.geometry=cylindrical", "takes no condition"),
        ("grid.geometry=spherical", "only x"),
        ("grid.geometry=cylindrical grid.x.from=-1", "below 0"),
        ("solver.method=schwarz solver.overlap=0", "overlap to 2"),
        ("solver.local=modal", "a void"),
    ] {
        job.set(settings).run().expect_error(2, &[words]);
    }
}

#[test]
fn doubtful_shapes_get_a_warning() {
    for (settings, words) in [
        (
            "contact=[] material=[{x=[0.5,1],y=[0.5,1],void=true},{x=[0,0.5],y=[0,0.5],void=true}]",
            "touch only in a corner or an edge at x = 0.5, y = 0.5",
        ),
        (
            "surface.ground.x=[0.52,1]",
            "\"ground\" is 0.48 wide along x, but its faces are 0.5",
        ),
    ] {
        let run = Job::text(BRIDGE).set(settings).command("check").expect(0);
        assert!(run.stdout.contains(words), "{run}");
    }
    assert!(
        !Job::text(BRIDGE)
            .command("check")
            .expect(0)
            .stdout
            .contains("warning")
    );
}
