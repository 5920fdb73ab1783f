<?xml version="1.0" encoding="UTF-8"?>
<!--
  Add these properties to each region server's hbase-site.xml. The rowcache command reads this file
  too, with its conf option. docs/configuration.md lists every key.
-->
<configuration>
  <property>
    <name>hbase.coprocessor.user.region.classes</name>
    <value>rowcache.hbase.RowCacheObserver|2147483647</value>
    <description>Append to any classes listed already. The priority puts the cache last, so that
      a hit never skips an access check.</description>
  </property>
  <property>
    <name>rowcache.memory.size</name>
    <value>256m</value>
    <description>A hard limit for each region server, outside the Java heap.</description>
  </property>
  <property>
    <name>rowcache.compression</name>
    <value>zstd</value>
    <description>zstd or none.</description>
  </property>

  <!-- For a disk tier behind the memory, kept over a clean restart:
  <property>
    <name>rowcache.type</name>
    <value>hybrid</value>
  </property>
  <property>
    <name>rowcache.dir</name>
    <value>/var/cache/rowcache</value>
  </property>
  <property>
    <name>rowcache.file.size</name>
    <value>8g</value>
  </property>
  <property>
    <name>rowcache.persistent</name>
    <value>true</value>
  </property>
  -->
</configuration>
