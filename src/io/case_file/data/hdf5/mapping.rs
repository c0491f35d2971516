//! The mappings of a virtual dataset. The `hdf5` crate's own reader refuses the plain slices that h5py writes.

use std::ffi::c_char;
use std::ptr::null_mut;

use hdf5::Dataspace;
use hdf5::plist::DatasetCreate;
use hdf5_sys::{h5i::hid_t, h5p, h5s};

pub struct Mapping {
    pub file: String,
    pub dataset: String,
    /// The number of values that the mapping supplies, or `None` if it grows with its source.
    pub count: Option<usize>,
    /// The last index that the mapping reads along each axis of its source, or `None` if it takes the whole source.
    pub last: Option<Vec<u64>>,
}

type NameOf = unsafe extern "C" fn(hid_t, usize, *mut c_char, usize) -> isize;

#[allow(unsafe_code)]
pub fn mappings(properties: &DatasetCreate) -> hdf5::Result<Vec<Mapping>> {
    // SAFETY: the library's lock is held, the list is alive, and each buffer is as long as the call is told or
    // as the dataspace's rank. The dataspaces are copies, which are ours to close.
    hdf5::sync::sync(|| unsafe {
        let list = properties.id();
        let mut count = 0;
        hdf5::h5check(h5p::H5Pget_virtual_count(list, &mut count))?;
        let mapping = |index: usize| {
            let name = |of: NameOf| -> hdf5::Result<String> {
                let length = hdf5::h5check(of(list, index, null_mut(), 0))? as usize;
                let mut bytes = vec![0u8; length + 1];
                hdf5::h5check(of(list, index, bytes.as_mut_ptr().cast(), bytes.len()))?;
                Ok(String::from_utf8_lossy(&bytes[..length])
                    .replace("%b", "0")
                    .replace("%%", "%"))
            };
            let target: Dataspace = hdf5::from_id(h5p::H5Pget_virtual_vspace(list, index))?;
            let source: Dataspace = hdf5::from_id(h5p::H5Pget_virtual_srcspace(list, index))?;
            let count = usize::try_from(h5s::H5Sget_select_npoints(target.id())).ok();
            let [mut first, mut last] = [(); 2].map(|()| vec![0; source.ndim()]);
            let is_bounded = count.is_some()
                && h5s::H5Sget_select_type(source.id()) != h5s::H5S_sel_type::H5S_SEL_ALL
                && h5s::H5Sget_select_bounds(source.id(), first.as_mut_ptr(), last.as_mut_ptr())
                    >= 0;
            Ok(Mapping {
                file: name(h5p::H5Pget_virtual_filename)?,
                dataset: name(h5p::H5Pget_virtual_dsetname)?,
                count,
                last: is_bounded.then_some(last),
            })
        };
        (0..count).map(mapping).collect()
    })
}
