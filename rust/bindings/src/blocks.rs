//! The inner loops of `racfade.blocks`.

use numpy::{
    Complex32, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use racfade_core::blocks::draws::Draws;
use racfade_core::blocks::sections::Sections;
use racfade_core::blocks::{equalizer, pool};

use crate::calls::{rows, to_python};

#[pyclass(frozen, module = "racfade._core")]
pub struct Pool(pool::Pool);

#[pymethods]
impl Pool {
    #[new]
    fn new(sequences: PyReadonlyArray2<f32>) -> PyResult<Self> {
        Ok(Self(pool::Pool::new(sequences.as_slice()?, sequences.shape()[1]).map_err(to_python)?))
    }

    fn spread<'py>(
        &self,
        draws: PyReadonlyArray2<'py, u32>,
        weights: PyReadonlyArray2<'py, f32>,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let sums = self.0.spread(draws.as_slice()?, draws.shape()[0], weights.as_slice()?);
        rows(draws.py(), sums.map_err(to_python)?, self.0.chips())
    }

    fn correlate<'py>(
        &self,
        draws: PyReadonlyArray2<'py, u32>,
        heard: PyReadonlyArray2<'py, f32>,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let products = self.0.correlate(draws.as_slice()?, heard.as_slice()?).map_err(to_python)?;
        products.into_pyarray(draws.py()).reshape(draws.dims())
    }
}

type Table<'py> = PyReadonlyArray2<'py, u32>;

fn draws<'a>(shuffles: &'a Table, starts: &'a Table) -> PyResult<Draws<'a>> {
    let (pool, groups) = (shuffles.shape()[1], starts.shape()[1]);
    Ok(Draws { shuffles: shuffles.as_slice()?, starts: starts.as_slice()?, pool, groups })
}

#[pyfunction]
pub fn drawn_places<'py>(
    shuffles: Table<'py>,
    starts: Table<'py>,
    signatures: PyReadonlyArray1<'py, u32>,
) -> PyResult<Bound<'py, PyArray2<u32>>> {
    let places = draws(&shuffles, &starts)?.places(signatures.as_slice()?).map_err(to_python)?;
    places.into_pyarray(starts.py()).reshape([starts.shape()[0], signatures.len()])
}

#[pyfunction]
pub fn drawn_totals<'py>(
    values: PyReadonlyArray2<'py, f32>,
    shuffles: Table<'py>,
    starts: Table<'py>,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let totals = draws(&shuffles, &starts)?.totals(values.as_slice()?);
    Ok(totals.map_err(to_python)?.into_pyarray(values.py()))
}

#[pyfunction]
pub fn sections_times<'py>(
    rows: PyReadonlyArray2<'py, u32>,
    signs: PyReadonlyArray2<'py, f32>,
    size: usize,
    values: PyReadonlyArray1<'py, f32>,
    is_transposed: bool,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let (length, given) = (rows.shape()[1], values.as_slice()?);
    let matrix = Sections { rows: rows.as_slice()?, signs: signs.as_slice()?, length, size };
    let product = if is_transposed { matrix.transposed_times(given) } else { matrix.times(given) };
    Ok(product.map_err(to_python)?.into_pyarray(values.py()))
}

type Equalized<'py> = (Bound<'py, PyArray2<Complex32>>, Bound<'py, PyArray2<f32>>);

#[pyfunction]
pub fn equalize<'py>(
    columns: PyReadonlyArray2<'py, Complex32>,
    chosen: PyReadonlyArray2<'py, u32>,
    heard: PyReadonlyArray2<'py, Complex32>,
    noises: PyReadonlyArray1<'py, f32>,
) -> PyResult<Equalized<'py>> {
    let (py, users) = (heard.py(), chosen.shape()[1]);
    let problems = equalizer::Problems {
        rows: columns.shape()[1],
        users,
        columns: columns.as_slice()?,
        chosen: chosen.as_slice()?,
        heard: heard.as_slice()?,
        noises: noises.as_slice()?,
    };
    let (estimates, shares) = py.detach(|| problems.equalize()).map_err(to_python)?;
    Ok((rows(py, estimates, users)?, rows(py, shares, users)?))
}
