/** Gets and Scans: the lookup, the read of the store after a miss, and finishing the answer. */
package rowcache.hbase.read;
