//! The methods: modal strips and multigrid on the field, and DNWR, NNWR and Schwarz on the interface values.

mod bddc;
mod coupling;
mod coupling_choice;
mod default_choice;
mod dnwr;
mod multigrid;
mod named;
mod nnwr;
mod schwarz;
mod strips;
mod window_method;
mod window_size;
mod with_parts;

pub use bddc::CoarseWork;
pub use coupling::Coupling;
pub use coupling_choice::choose_coupling;
pub use default_choice::{choose_default, multigrid_replaces, predict, start_multigrid};
pub use dnwr::given_roles;
pub use multigrid::{
    Levels, MeanOperator, WholeBody, inexact_memory, inexact_solver, predict_levels,
};
pub use named::method_note;
pub use window_method::{Form, Subdomains, Update, WindowMethod};
pub use window_size::{RestartLength, coarse_memory_at_most, interface_entries, interface_memory};
