package rowcache.hbase.local;

import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.DefaultParser;
import org.apache.commons.cli.HelpFormatter;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;

/** What the tools' command lines have in common. */
public final class CommandLines {
  private static final long MIN_MEBIBYTES = 4;

  /** The servers' block caches are on this JVM's heap. */
  private static final long MAX_MEBIBYTES = 1024;

  private CommandLines() {}

  public interface Tool {
    void run(CommandLine line) throws Exception;
  }

  /** Runs a tool, and exits with 0, with 1 if it failed, or with 2 if it was mistyped. */
  public static void exitAfter(String name, Options options, String[] arguments, Tool tool) {
    options.addOption(null, "set", true, "KEY=VALUE for hbase-site.xml; may be repeated");
    options.addOption("h", "help", false, "show this");
    int status = 0;
    try {
      CommandLine line = new DefaultParser().parse(options, arguments);
      if (line.hasOption("help")) {
        new HelpFormatter().printHelp(100, "plugin/hbase/local " + name, "", options, "");
      } else if (line.getArgs().length > 0) {
        throw new ParseException("Unexpected argument: " + line.getArgs()[0]);
      } else {
        tool.run(line);
      }
    } catch (ParseException e) {
      System.err.println(e.getMessage() + "; --help lists the options");
      status = 2;
    } catch (IOException e) {
      System.err.println(e.getMessage());
      status = 1;
    } catch (Exception | AssertionError e) {
      e.printStackTrace();
      status = 1;
    }
    System.exit(status);
  }

  public static long positive(CommandLine line, String option, long fallback)
      throws ParseException {
    String text = line.getOptionValue(option, String.valueOf(fallback));
    if (!text.matches("0*[1-9][0-9]{0,11}")) {
      throw new ParseException("--" + option + " needs a positive whole number, not " + text);
    }
    return Long.parseLong(text);
  }

  /** A time such as {@code 20ms}; zero if the option is not given. */
  static Duration latency(CommandLine line, String option) throws ParseException {
    if (!line.hasOption(option)) {
      return Duration.ZERO;
    }
    String text = line.getOptionValue(option);
    if (!text.matches("[1-9][0-9]{0,2}ms")) {
      throw new ParseException("--" + option + " needs 1ms to 999ms, such as 20ms, not " + text);
    }
    return Duration.ofMillis(Long.parseLong(text.replace("ms", "")));
  }

  /** The bytes of a {@code --memory} such as {@code 16m}. */
  public static long memory(String size) throws ParseException {
    String text = size.toLowerCase(Locale.ROOT);
    if (text.matches("[0-9]{1,4}[mg]")) {
      long mebibytes = Long.parseLong(text.replaceAll("[mg]", "")) << (text.endsWith("g") ? 10 : 0);
      if (mebibytes >= MIN_MEBIBYTES && mebibytes <= MAX_MEBIBYTES) {
        return mebibytes << 20;
      }
    }
    throw new ParseException("--memory needs a size from 4m to 1g, such as 16m, not " + size);
  }

  /** The items of a comma list, which may be given several times. */
  public static List<String> list(CommandLine line, String option) {
    return line.hasOption(option)
        ? List.of(String.join(",", line.getOptionValues(option)).split("\\s*,\\s*", -1))
        : List.of();
  }

  public static Map<String, String> settings(CommandLine line) throws ParseException {
    Map<String, String> settings = new LinkedHashMap<>();
    for (String setting : line.hasOption("set") ? line.getOptionValues("set") : new String[0]) {
      String[] parts = setting.split("=", 2);
      if (parts.length != 2) {
        throw new ParseException("--set needs KEY=VALUE, not " + setting);
      }
      settings.put(parts[0], parts[1]);
    }
    return settings;
  }
}
