//! tkrzw's HashDBM, through its C API (`tkrzw_langc.h`). It has no transactions and no snapshots.

#![expect(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{ptr, slice};

use anyhow::{Result, bail};

use super::{Points, Settings, Store};
use crate::records::{Answer, Key, Load, Put, Query};

type Dbm = *mut c_void;
type Visitor =
    unsafe extern "C" fn(*mut Answer, *const u8, i32, *const u8, i32, *mut i32) -> *const c_char;

#[link(name = "tkrzw")]
#[expect(
    improper_ctypes,
    reason = "tkrzw only hands the pointer to an Answer back"
)]
unsafe extern "C" {
    safe static TKRZW_REC_PROC_NOOP: *const c_char;
    fn tkrzw_get_last_status_message() -> *const c_char;
    fn tkrzw_dbm_open(path: *const c_char, writable: bool, params: *const c_char) -> Dbm;
    fn tkrzw_dbm_close(dbm: Dbm) -> bool;
    fn tkrzw_dbm_get_file_size(dbm: Dbm) -> i64;
    fn tkrzw_dbm_set(
        dbm: Dbm,
        key: *const u8,
        key_len: i32,
        value: *const u8,
        value_len: i32,
        overwrite: bool,
    ) -> bool;
    fn tkrzw_dbm_process(
        dbm: Dbm,
        key: *const u8,
        key_len: i32,
        visitor: Visitor,
        answer: *mut Answer,
        writable: bool,
    ) -> bool;
    fn tkrzw_dbm_process_each(
        dbm: Dbm,
        visitor: Visitor,
        answer: *mut Answer,
        writable: bool,
    ) -> bool;
    fn tkrzw_dbm_synchronize(
        dbm: Dbm,
        hard: bool,
        visitor: *const c_void,
        argument: *mut c_void,
        params: *const c_char,
    ) -> bool;
}

const KEY_BYTES: i32 = size_of::<Key>() as i32;

pub struct Tkrzw {
    dbm: Dbm,
    durable: bool,
}

// SAFETY: tkrzw documents every HashDBM operation but opening and closing as thread-safe.
unsafe impl Sync for Tkrzw {}

impl Tkrzw {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let path = CString::new(folder.join("data.tkh").as_os_str().as_bytes())?;
        // The bucket count matters only when the file is created.
        let params = CString::new(format!("dbm=HashDBM,num_buckets={}", 2 * settings.records))?;
        // SAFETY: both strings end in NUL and outlive the call.
        let dbm = unsafe { tkrzw_dbm_open(path.as_ptr(), true, params.as_ptr()) };
        check(!dbm.is_null())?;
        Ok(Self {
            dbm,
            durable: settings.durable,
        })
    }

    fn set(&self, key: &Key, value: &[u8]) -> Result<()> {
        let value_len = value.len().try_into()?;
        // SAFETY: the handle is open, and each length is that of its slice.
        check(unsafe {
            tkrzw_dbm_set(
                self.dbm,
                key.as_ptr(),
                KEY_BYTES,
                value.as_ptr(),
                value_len,
                true,
            )
        })
    }
}

impl Drop for Tkrzw {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        if let Err(error) = check(unsafe { tkrzw_dbm_close(self.dbm) }) {
            eprintln!("{error}");
        }
    }
}

impl Store for Tkrzw {
    fn load(&self, load: Load) -> Result<()> {
        // Key order is of no use to a hash table, so sorting is skipped.
        Load {
            sorted: false,
            ..load
        }
        .for_each(|key, value| self.set(key, value))
    }

    fn put(&self, puts: &[Put]) -> Result<()> {
        puts.iter()
            .try_for_each(|put| self.set(&put.key, &put.value))?;
        if self.durable { self.sync() } else { Ok(()) }
    }

    fn get(&self, keys: &[Key]) -> Result<Answer> {
        let mut answer = Answer::default();
        for key in keys {
            // SAFETY: the handle is open, the length is the key's, and `answer` outlives the call.
            check(unsafe {
                tkrzw_dbm_process(
                    self.dbm,
                    key.as_ptr(),
                    KEY_BYTES,
                    visit,
                    &raw mut answer,
                    false,
                )
            })?;
        }
        Ok(answer)
    }

    fn scan(&self) -> Result<Answer> {
        let mut answer = Answer::default();
        // SAFETY: the handle is open, and `answer` outlives the call.
        check(unsafe { tkrzw_dbm_process_each(self.dbm, visit, &raw mut answer, false) })?;
        Ok(answer)
    }

    fn insert(&self, _: Points, _: bool) -> Result<()> {
        bail!("a HashDBM has no key order")
    }

    fn near(&self, _: &[Query]) -> Result<Answer> {
        bail!("a HashDBM has no key order")
    }

    fn sync(&self) -> Result<()> {
        // SAFETY: the handle is open, and the visitor is optional.
        check(unsafe {
            tkrzw_dbm_synchronize(self.dbm, true, ptr::null(), ptr::null_mut(), c"".as_ptr())
        })
    }

    fn file_bytes(&self) -> Result<u64> {
        // SAFETY: the handle is open.
        Ok(unsafe { tkrzw_dbm_get_file_size(self.dbm) }.try_into()?)
    }
}

/// Reads a value in tkrzw's own buffer, which saves the allocation that `tkrzw_dbm_get` makes.
unsafe extern "C" fn visit(
    answer: *mut Answer,
    _key: *const u8,
    _key_len: i32,
    value: *const u8,
    value_len: i32,
    _new_len: *mut i32,
) -> *const c_char {
    if let (false, Ok(len)) = (value.is_null(), usize::try_from(value_len)) {
        // SAFETY: `answer` is the caller's exclusive borrow, and tkrzw lends `len` bytes at `value`.
        unsafe { (*answer).value(slice::from_raw_parts(value, len)) };
    }
    TKRZW_REC_PROC_NOOP
}

fn check(succeeded: bool) -> Result<()> {
    if succeeded {
        return Ok(());
    }
    // SAFETY: the message ends in NUL and lives until this thread's next call into tkrzw.
    let message = unsafe { CStr::from_ptr(tkrzw_get_last_status_message()) };
    bail!("tkrzw: {}", message.to_string_lossy())
}
