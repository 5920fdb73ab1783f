/** Saving a region's hot keys, and loading their rows wherever it opens next. */
package rowcache.hbase.warm;
