//! The few things that the library needs of JNI.
#![expect(unsafe_code, reason = "calls the JVM, and keeps objects behind Java's longs")]

use std::error::Error;
use std::ffi::{CStr, CString};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};

use jni_sys::{JNIEnv, jbyteArray, jlong, jsize};
use rowcache_abi::load::StartError;

/// What a call from Java returns; an error becomes an exception.
pub type Outcome<T> = Result<T, Box<dyn Error>>;

/// The calling thread's JNI environment. Only the JVM makes one, as an argument.
#[repr(transparent)]
pub struct Env(*mut JNIEnv);

/// A Java `byte[]` that lives for the call. The jar never passes null.
#[repr(transparent)]
pub struct ByteArray(jbyteArray);

impl Default for ByteArray {
    /// Java's null, to return beside an exception.
    fn default() -> Self {
        Self(std::ptr::null_mut())
    }
}

const IO_EXCEPTION: &CStr = c"java/io/IOException";
const DIRECTORY_LOCKED: &CStr = c"rowcache/hbase/jni/DirectoryLockedException";

/// Calls a function of the JNI table.
macro_rules! jni {
    ($env:expr, $function:ident $(, $argument:expr)*) => {
        ((**$env.0).v1_2.$function)($env.0 $(, $argument)*)
    };
}

impl Env {
    /// Runs the body of a native method. An error or a panic is thrown as an `IOException`.
    #[inline]
    pub fn fenced<T: Default>(&self, call: impl FnOnce() -> Outcome<T>) -> T {
        match catch_unwind(AssertUnwindSafe(call)) {
            Ok(Ok(value)) => return value,
            Ok(Err(error)) => {
                let is_blocked =
                    error.downcast_ref::<StartError>().is_some_and(|start| start.is_blocked);
                self.throw(
                    if is_blocked { DIRECTORY_LOCKED } else { IO_EXCEPTION },
                    &error.to_string(),
                );
            }
            Err(_) => self
                .throw(IO_EXCEPTION, "the native library panicked; the server's stderr says where"),
        }
        T::default()
    }

    #[cold]
    fn throw(&self, class: &CStr, message: &str) {
        // JNI's own dialect of UTF-8 writes these characters differently.
        let message = message.replace(|letter| !matches!(letter, '\x01'..='\u{ffff}'), "?");
        let message = CString::new(message).unwrap_or_default();
        // SAFETY: both strings are terminated, and nothing is called with an exception pending.
        unsafe {
            if !jni!(self, ExceptionCheck) {
                let class = jni!(self, FindClass, class.as_ptr());
                if !class.is_null() {
                    jni!(self, ThrowNew, class, message.as_ptr());
                }
            }
        }
    }

    /// The length of `array`.
    pub fn len(&self, array: &ByteArray) -> usize {
        // SAFETY: the array is alive.
        unsafe { jni!(self, GetArrayLength, array.0) as usize }
    }

    /// Replaces the contents of `bytes` with the first `len` bytes of `array`.
    #[inline]
    pub fn read(&self, array: &ByteArray, len: usize, bytes: &mut Vec<u8>) -> Outcome<()> {
        let java_len = jsize::try_from(len)?;
        bytes.truncate(len);
        bytes.try_reserve(len - bytes.len())?;
        bytes.resize(len, 0);
        // SAFETY: `bytes` has room, and the JVM checks the range against the array.
        unsafe { jni!(self, GetByteArrayRegion, array.0, 0, java_len, bytes.as_mut_ptr().cast()) };
        Ok(())
    }

    /// All of `array`.
    pub fn to_vec(&self, array: &ByteArray) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read(array, self.len(array), &mut bytes)?;
        Ok(bytes)
    }

    /// Copies `bytes` to the start of `array`.
    #[inline]
    pub fn write(&self, array: &ByteArray, bytes: &[u8]) -> Outcome<()> {
        let len = jsize::try_from(bytes.len())?;
        // SAFETY: `bytes` is that long, and the JVM checks the range against the array.
        unsafe { jni!(self, SetByteArrayRegion, array.0, 0, len, bytes.as_ptr().cast()) };
        Ok(())
    }

    /// A new array that holds `bytes`.
    pub fn new_array(&self, bytes: &[u8]) -> Outcome<ByteArray> {
        let len = jsize::try_from(bytes.len())?;
        // SAFETY: any length may be asked for; the JVM returns null if it has no room.
        let array = ByteArray(unsafe { jni!(self, NewByteArray, len) });
        if array.0.is_null() {
            return Err("the Java heap is full".into());
        }
        self.write(&array, bytes)?;
        Ok(array)
    }
}

/// A `T` that Java owns as a `long`, or 0 for none.
///
/// Java passes a handle only to an instance method of the object that owns it, which keeps that
/// object reachable for the call, and releases it once, after the object has been collected.
#[repr(transparent)]
pub struct Handle<T>(jlong, PhantomData<T>);

impl<T> Default for Handle<T> {
    fn default() -> Self {
        Self(0, PhantomData)
    }
}

impl<T: Send + Sync> Handle<T> {
    pub fn new(value: T) -> Self {
        Self(Box::into_raw(Box::new(value)).expose_provenance() as jlong, PhantomData)
    }

    #[inline]
    pub fn get(&self) -> &T {
        // SAFETY: `new` made the pointer, and it is not released during a call; see the type.
        unsafe { &*std::ptr::with_exposed_provenance(self.0 as usize) }
    }

    pub fn release(self) {
        // SAFETY: `new` made the pointer, and nothing can use it any more; see the type.
        drop(unsafe { Box::<T>::from_raw(std::ptr::with_exposed_provenance_mut(self.0 as usize)) });
    }
}
