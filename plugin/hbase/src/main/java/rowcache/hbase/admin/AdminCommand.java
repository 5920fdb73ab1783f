package rowcache.hbase.admin;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;

/** A command line of {@link Admin}. */
public final class AdminCommand {
  public static final String USAGE =
      String.join(
          "\n",
          "Usage: hbase rowcache.hbase.Admin COMMAND",
          "  check                   whether this machine and site file will work; asks no server",
          "  list                    every table, and its cached families",
          "  status [TABLE]          what the servers serve, and why not; a TABLE's settings",
          "  top [TABLE]             the rows and regions that were read most in the last minute",
          "  pause [TABLE]           stop serving and filling at once, on every live server",
          "  resume [TABLE]          end that, with an empty cache",
          "  advise [TABLE]          whether the cache is worth it, and at what size",
          "  enable TABLE [FAMILY]   set ROW_CACHE to true, and wait until the regions serve",
          "  observe TABLE [FAMILY]  set it to observe: serve nothing, and gather data for advise",
          "  disable TABLE [FAMILY]  set it to false; a family's setting wins over the table's",
          "  clear [TABLE]           drop the cached rows on every server",
          "  wait-warm [SERVER]      return once warming is done; SERVER is HOST or HOST:PORT",
          "Options:",
          "  --version               in place of a command: print this jar's version",
          "  --json                  for status, advise and top: print JSON",
          "  --servers               for status and advise: show each server too",
          "  --check                 for status: fail on a stopped region or a mismatch too",
          "  --timeout SECONDS       for enable and observe (60), and disable and wait-warm (600);",
          "                          for pause and resume, the wait for a server's answer (20)");

  private static final String FORMS =
      "(check|list|--version)/0|(status|advise|top|pause|resume|clear|wait-warm)/[01]|(enable|observe|disable)/[12]";

  private static final String FLAGS = "(status|advise) --(json|servers)|status --check|top --json";
  private static final String TIMED = "enable|observe|disable|pause|resume|wait-warm";

  private final List<String> operands = new ArrayList<>();

  public final String name;
  public final boolean wantsJson;
  public final boolean wantsServers;
  public final boolean wantsCheck;
  public final long timeoutSeconds;

  /**
   * @throws IllegalArgumentException if it is mistyped; the message is empty if the usage says it
   */
  public AdminCommand(String[] arguments) {
    name = arguments.length == 0 ? "" : arguments[0].toLowerCase(Locale.ROOT);
    List<String> flags = new ArrayList<>();
    long timeout = name.matches("wait-warm|disable") ? 600 : name.matches("pause|resume") ? 20 : 60;
    Iterator<String> words = Arrays.stream(arguments).skip(1).iterator();
    while (words.hasNext()) {
      String word = words.next();
      if ((name + " " + word).matches(FLAGS)) {
        flags.add(word);
      } else if (word.matches("--timeout(=.*)?") && name.matches(TIMED)) {
        timeout =
            seconds(
                word.contains("=") ? word.split("=", 2)[1] : words.hasNext() ? words.next() : "");
      } else if (word.startsWith("--") && !word.equals("--help")) {
        throw new IllegalArgumentException(name + " has no option " + word + ".");
      } else {
        operands.add(word);
      }
    }
    wantsJson = flags.contains("--json");
    wantsServers = flags.contains("--servers");
    wantsCheck = flags.contains("--check");
    timeoutSeconds = timeout;
    if (!isHelp() && !(name + "/" + operands.size()).matches(FORMS)) {
      throw new IllegalArgumentException("");
    }
  }

  private static long seconds(String text) {
    if (!text.matches("\\d{1,9}")) {
      throw new IllegalArgumentException(
          "--timeout takes a number of seconds, not '" + text + "'.");
    }
    return Long.parseLong(text);
  }

  public boolean isHelp() {
    return name.matches("help|-h|--help") || operands.contains("--help");
  }

  /** Null if it was left out. */
  public String operand(int index) {
    return index < operands.size() ? operands.get(index) : null;
  }
}
