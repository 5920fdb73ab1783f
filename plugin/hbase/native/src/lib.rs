//! The JNI side of the HBase jar.
