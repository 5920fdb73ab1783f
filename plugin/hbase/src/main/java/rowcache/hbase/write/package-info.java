/** Everything that changes a region's data: mutations, row processors, and its store files. */
package rowcache.hbase.write;
