//! Keeps the library mapped after the JVM unloads it with a jar path's class loader. HBase's threads
//! outlive that, and run the library's thread-local destructors when they end.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
}
