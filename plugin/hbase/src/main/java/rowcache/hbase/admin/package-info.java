/** The commands of {@code Admin}, which run on an operator's machine and ask the servers. */
package rowcache.hbase.admin;
