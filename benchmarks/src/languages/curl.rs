//! libcurl's URL parser, from the system's shared library. It only parses: nothing is fetched.

use std::ffi::{CString, c_char, c_int, c_uint, c_void};

use anyhow::{Context, Result};
use libloading::Library;

use super::Recogniser;

type New = unsafe extern "C" fn() -> *mut c_void;
type Set = unsafe extern "C" fn(*mut c_void, c_int, *const c_char, c_uint) -> c_int;
type Free = unsafe extern "C" fn(*mut c_void);

const CURLUPART_URL: c_int = 0;

pub fn load() -> Result<Recogniser> {
    let name = if cfg!(target_os = "macos") { "libcurl.4.dylib" } else { "libcurl.so.4" };
    // SAFETY: libcurl's initialisers have no preconditions, the three types are those in
    // <curl/urlapi.h>, and the library is leaked, so the pointers stay valid.
    let (new, set, free) = unsafe {
        let library =
            Library::new(name).context("the curl language needs libcurl (Debian: libcurl4)")?;
        let library = Box::leak(Box::new(library));
        (
            *library.get::<New>("curl_url")?,
            *library.get::<Set>("curl_url_set")?,
            *library.get::<Free>("curl_url_cleanup")?,
        )
    };
    Ok(Box::new(move |input| {
        let Ok(url) = CString::new(input) else { return false };
        // SAFETY: the handle is used only between its creation and its release, libcurl reports a
        // null one as an error, and `url` is a C string that outlives the call.
        unsafe {
            let handle = new();
            let status = set(handle, CURLUPART_URL, url.as_ptr(), 0);
            free(handle);
            status == 0
        }
    }))
}
