package rowcache.hbase;

import java.util.Scanner;

/** The jar's release. It is not read from the manifest, which a repackaged jar loses. */
final class Version {
  static final String NUMBER = read();

  private Version() {}

  private static String read() {
    try (Scanner text = new Scanner(Version.class.getResourceAsStream("version.txt"), "UTF-8")) {
      return text.next();
    }
  }
}
