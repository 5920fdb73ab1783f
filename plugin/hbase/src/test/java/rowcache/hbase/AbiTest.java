package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.lang.reflect.Field;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Names;

/** The jar's numbers are those of {@code rowcache.h}: all of them, and no others. */
class AbiTest {
  @Test
  void everyNumberIsTheHeaders() throws Exception {
    String header = Files.readString(Path.of("../../abi/include/rowcache.h"));
    Map<String, Long> expected = new TreeMap<>();
    Matcher number =
        Pattern.compile("(?:#define RC_|Rc(?=LogLevel))(\\w+) (?:= )?(\\d+)").matcher(header);
    while (number.find()) {
      expected.put(
          number.group(1).toUpperCase(Locale.ROOT), Long.parseUnsignedLong(number.group(2)));
    }
    // The JNI library links the plugin, so the jar checks its own protocol number instead.
    expected.keySet().removeIf(name -> name.startsWith("ABI_"));
    expected.put("STATUS_ANSWERED_AS_READ", expected.get("STATUS_REFUSED") + 1);

    Map<String, Long> own = new TreeMap<>();
    for (Field constant : Abi.class.getFields()) {
      own.put(constant.getName(), constant.getLong(null));
    }
    Map.of(
            "STATUS_",
            Abi.Status.values(),
            "REPORT_",
            Abi.Report.values(),
            "LOGLEVEL",
            Abi.LogLevel.values())
        .forEach(
            (prefix, values) -> {
              for (Enum<?> value : values) {
                own.put(prefix + value.name(), (long) value.ordinal());
              }
            });
    assertEquals(expected, own);
  }

  @Test
  void theObserversNameIsItsClasses() {
    assertEquals(RowCacheObserver.class.getName(), Names.OBSERVER);
  }
}
