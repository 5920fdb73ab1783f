package rowcache.hbase;

import java.io.IOException;
import java.io.PrintStream;
import java.util.Collections;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.conf.Configured;
import org.apache.hadoop.hbase.HBaseConfiguration;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.TableNotFoundException;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.util.Tool;
import org.apache.hadoop.util.ToolRunner;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.admin.AdminCommand;
import rowcache.hbase.admin.ClusterClient;
import rowcache.hbase.admin.HealthCheck;
import rowcache.hbase.admin.ServerCommands;
import rowcache.hbase.admin.SetAttributeCommand;
import rowcache.hbase.admin.SiteCheck;
import rowcache.hbase.admin.StatusText;
import rowcache.hbase.admin.WarmWait;
import rowcache.hbase.jni.Json;

/** {@code hbase rowcache.hbase.Admin}: checks an installation, and shows and steers the cache. */
public final class Admin extends Configured implements Tool {
  private static final int FAILED = 1;
  private static final int MISUSED = 2;

  private final PrintStream out;
  private final PrintStream errors;
  private final StatusText text;
  private ClusterClient cluster;

  Admin(Configuration conf, PrintStream out, PrintStream errors) {
    super(conf);
    this.out = out;
    this.errors = errors;
    text = new StatusText(out);
  }

  /** Exits with 0, with 1 if the command failed, or with 2 if it was mistyped. */
  public static void main(String[] arguments) throws Exception {
    Admin admin = new Admin(HBaseConfiguration.create(), System.out, System.err);
    System.exit(ToolRunner.run(admin, arguments));
  }

  @Override
  public int run(String[] arguments) {
    AdminCommand command;
    try {
      command = new AdminCommand(arguments);
    } catch (IllegalArgumentException e) {
      errors.println((e.getMessage() + "\n" + AdminCommand.USAGE).trim());
      return MISUSED;
    }
    if (command.isHelp()) {
      out.println(AdminCommand.USAGE);
      return 0;
    }
    if (command.name.equals("--version")) {
      out.println("rowcache " + Version.NUMBER);
      return 0;
    }
    if (command.name.equals("check")) {
      return SiteCheck.passes(getConf(), out) ? 0 : FAILED;
    }
    try (Connection connection = ConnectionFactory.createConnection(getConf());
        org.apache.hadoop.hbase.client.Admin opened = connection.getAdmin()) {
      cluster = new ClusterClient(connection, opened);
      return perform(command) ? 0 : FAILED;
    } catch (TableNotFoundException e) {
      String table = command.operand(0) == null ? e.getMessage() : command.operand(0);
      errors.println("There is no table " + table + "; `list` shows the tables.");
    } catch (IOException | IllegalArgumentException e) {
      // A server's exception comes with its stack trace.
      errors.println(String.valueOf(e.getMessage()).split("\n\tat ")[0]);
    }
    return FAILED;
  }

  private boolean perform(AdminCommand command) throws IOException {
    String first = command.operand(0);
    if (command.name.equals("wait-warm")) {
      return new WarmWait(cluster, first).await(command.timeoutSeconds, out, errors);
    }
    TableName table = first == null ? null : TableName.valueOf(first);
    ServerCommands servers = new ServerCommands(cluster, table, out, errors);
    switch (command.name) {
      case "list":
        return list();
      case "status":
      case "advise":
        return show(command, table);
      case "clear":
        return servers.clear();
      case "pause":
        return servers.pause(command.timeoutSeconds);
      case "resume":
        return servers.resume(command.timeoutSeconds);
      case "top":
        return servers.top(command.wantsJson);
      default:
        String value =
            command.name.equals("observe") ? "observe" : "" + command.name.equals("enable");
        return new SetAttributeCommand(cluster, out, errors)
            .set(table, command.operand(1), value, command.timeoutSeconds);
    }
  }

  private boolean list() throws IOException {
    for (TableDescriptor table : cluster.hbase.listTableDescriptors()) {
      text.listed(table.getTableName().toString(), Json.object(cluster.explain(table), "families"));
    }
    return true;
  }

  private boolean show(AdminCommand command, TableName table) throws IOException {
    JsonObject status = cluster.report(table);
    List<String> faults =
        command.wantsCheck ? HealthCheck.faults(status, table == null) : Collections.emptyList();
    if (!command.wantsServers) {
      status.remove("servers");
    }
    String named = table == null ? null : table.toString();
    if (command.wantsJson) {
      out.println(Json.GSON.toJson(status));
    } else if (command.name.equals("advise")) {
      text.advice(status, named);
    } else {
      text.status(status, named);
    }
    JsonObject unreachable = Json.object(status, "unreachable");
    for (String server : unreachable.keySet()) {
      errors.printf("%s could not be asked: %s%n", server, Json.text(unreachable, server));
    }
    faults.forEach(fault -> errors.println("FAILED: " + fault + "."));
    return unreachable.size() == 0 && faults.isEmpty();
  }
}
