//! A file that this rank reads and writes through MPI-IO, at places that no other rank touches meanwhile.
//!
//! Each rank opens the file for itself. MPI's collective calls on files block, so a rank within one would
//! not hear of a fault on another.

use std::ffi::{CStr, CString, c_int};
use std::io;
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use mpi::ffi;

use super::World;

/// MPI counts in 32 bits, so longer arrays go in pieces.
const MAX_BYTES: usize = 1 << 30;

/// An open file. The lifetime keeps MPI running until the file is closed.
pub struct MpiFile<'a>(ffi::MPI_File, PhantomData<&'a World>);

#[allow(unsafe_code)]
impl World {
    /// Opens a file that exists. This is not collective, and needs a world of several ranks.
    pub fn open_file(&self, path: &Path, is_writable: bool) -> io::Result<MpiFile<'_>> {
        self.peers().ok_or(io::ErrorKind::Unsupported)?;
        let name = CString::new(path.as_os_str().as_bytes())?;
        let mode = match is_writable {
            true => ffi::MPI_MODE_RDWR,
            false => ffi::MPI_MODE_RDONLY,
        };
        // SAFETY: MPI is running, since there are peers, and the name ends with a NUL.
        unsafe {
            let mut handle = ffi::RSMPI_FILE_NULL;
            checked(ffi::MPI_File_open(
                ffi::RSMPI_COMM_SELF,
                name.as_ptr(),
                mode as c_int,
                ffi::RSMPI_INFO_NULL,
                &mut handle,
            ))?;
            ffi::MPI_File_set_errhandler(handle, ffi::RSMPI_ERRORS_RETURN);
            Ok(MpiFile(handle, PhantomData))
        }
    }
}

#[allow(unsafe_code)]
impl MpiFile<'_> {
    pub fn write_at(&self, bytes: &[u8], mut address: u64) -> io::Result<()> {
        for piece in bytes.chunks(MAX_BYTES) {
            // SAFETY: the file is open, and the buffer has the length that is given.
            let written = count_bytes(|status| unsafe {
                ffi::MPI_File_write_at(
                    self.0,
                    address as ffi::MPI_Offset,
                    piece.as_ptr().cast(),
                    piece.len() as c_int,
                    ffi::RSMPI_UINT8_T,
                    status,
                )
            })?;
            if written < piece.len() {
                // Open MPI reports a failed write only by its count, and leaves the cause in `errno`.
                return Err(io::Error::last_os_error());
            }
            address += piece.len() as u64;
        }
        Ok(())
    }

    pub fn read_at(&self, bytes: &mut [u8], mut address: u64) -> io::Result<()> {
        for piece in bytes.chunks_mut(MAX_BYTES) {
            // SAFETY: the file is open, and the buffer has the length that is given.
            let read = count_bytes(|status| unsafe {
                ffi::MPI_File_read_at(
                    self.0,
                    address as ffi::MPI_Offset,
                    piece.as_mut_ptr().cast(),
                    piece.len() as c_int,
                    ffi::RSMPI_UINT8_T,
                    status,
                )
            })?;
            if read < piece.len() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            address += piece.len() as u64;
        }
        Ok(())
    }

    /// Waits until this rank's writes are on disk.
    pub fn sync(&self) -> io::Result<()> {
        // SAFETY: the file is open.
        checked(unsafe { ffi::MPI_File_sync(self.0) })
    }
}

impl Drop for MpiFile<'_> {
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        // SAFETY: the file is open, and is not used again.
        unsafe { ffi::MPI_File_close(&mut self.0) };
    }
}

/// Makes a `call` that fills in a status, and returns the bytes that it has moved.
#[allow(unsafe_code)]
fn count_bytes(call: impl FnOnce(&mut ffi::MPI_Status) -> c_int) -> io::Result<usize> {
    // SAFETY: a status consists of integers, for which zero is valid.
    let mut status = unsafe { std::mem::zeroed() };
    checked(call(&mut status))?;
    let mut count = 0;
    // SAFETY: the call has succeeded, and so has filled in the status.
    checked(unsafe { ffi::MPI_Get_count(&status, ffi::RSMPI_UINT8_T, &mut count) })?;
    Ok(count.max(0) as usize)
}

/// Turns one of MPI's return codes into an error with its text.
#[allow(unsafe_code)]
fn checked(code: c_int) -> io::Result<()> {
    if code == 0 {
        return Ok(());
    }
    let mut text = [0u8; ffi::MPI_MAX_ERROR_STRING as usize + 1];
    // SAFETY: the buffer has the room that the standard asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut 0) };
    let text = CStr::from_bytes_until_nul(&text).unwrap_or_default();
    // MPICH follows the message with a stack of calls, of which the last has the cause.
    let text = text.to_string_lossy();
    Err(io::Error::other(text.lines().last().unwrap_or_default()))
}
