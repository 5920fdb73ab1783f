/**
 * The jar's public classes, and what ties a server and its regions to the packages beneath. Each
 * package imports only from those after it: admin, warm, read, write, config, jni, internals.
 */
package rowcache.hbase;
