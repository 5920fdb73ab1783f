/** What the operator has set: attributes, site keys, trust lists and the other observers. */
package rowcache.hbase.config;
