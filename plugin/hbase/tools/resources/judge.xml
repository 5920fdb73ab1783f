<?xml version="1.0"?>
<!-- What the judge adds to the settings of HBase's own tests. -->
<configuration>
  <property name="hbase.hregion.impl" value="org.apache.hadoop.hbase.regionserver.JudgedRegion"/>
  <property name="rowcache.memory.size" value="64m"/>

  <!-- Loopback only -->
  <property name="hbase.master.ipc.address" value="127.0.0.1"/>
  <property name="hbase.regionserver.ipc.address" value="127.0.0.1"/>
  <property name="hbase.master.hostname" value="localhost"/>
  <property name="hbase.unsafe.regionserver.hostname" value="localhost"/>

  <!-- Each test creates a table, and would mostly wait for that -->
  <property name="hbase.procedure.remote.dispatcher.delay.msec" value="1"/>
  <property name="hbase.master.wait.on.regionservers.interval" value="100"/>
  <property name="hbase.master.wait.on.regionservers.timeout" value="200"/>
</configuration>
