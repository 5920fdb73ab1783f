/** The native library: loading it, its numbers, and the bytes and JSON of its calls. */
package rowcache.hbase.jni;
