//! `racfade._core`: conversions between Python and `racfade-core`, and nothing else.

mod blocks;
mod bounds;
mod calls;
mod channel;
mod ldpc;
mod mixture;
mod polar;
mod projection;
mod sampling;
mod schemes;
mod trials;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::{
        blocks::{Pool, drawn_places, drawn_totals, equalize, sections_times},
        bounds::{frame_bound_samples, greedy_samples, ngo_sums, slot_bound_samples},
        calls::InvalidInputError,
        channel::{Channel, codeword_energy},
        ldpc::{Code, check_matrix_size, lift_protograph},
        mixture::Mixture,
        polar::{PolarCode, polar_frozen_set},
        projection::projection_search,
        sampling::fill_with_samples,
        schemes::Scheme,
        trials::score,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const GREEDY_MAX_USERS: usize = racfade_core::bounds::greedy::Greedy::MAX_USERS;
    #[pymodule_export]
    const MAX_ANTENNAS: usize = racfade_core::channel::Channel::MAX_ANTENNAS;
    #[pymodule_export]
    const MAX_SIGNATURE_BITS: usize = racfade_core::schemes::spread::Spread::MAX_SIGNATURE_BITS;
    #[pymodule_export]
    const MAX_THREADS: usize = racfade_core::MAX_THREADS;
    #[pymodule_export]
    const PROJECTION_MAX_LIST: usize = racfade_core::projection::MAX_LIST;
    #[pymodule_export]
    const SLOT_BOUND_MAX_USERS: usize = racfade_core::bounds::slot::MAX_USERS;
    #[pymodule_export]
    const SLOT_BOUND_REPLICATE: usize = racfade_core::bounds::slot::REPLICATE;
}
