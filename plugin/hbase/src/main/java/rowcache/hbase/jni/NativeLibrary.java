package rowcache.hbase.jni;

import java.io.IOException;
import java.io.InputStream;
import java.lang.ref.PhantomReference;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.LongConsumer;
import org.apache.hadoop.conf.Configuration;

/** Loads the native library, and frees its handles once Java can no longer call with them. */
public final class NativeLibrary {
  /** A library to load instead of the jar's, or a directory to unpack the jar's in. */
  public static final String PATH_KEY = "rowcache.library.path";

  /** As in {@code exports.rs}. */
  private static final int PROTOCOL = 5;

  private static final String FILE_NAME = System.mapLibraryName("rowcache_jni");
  private static final ReferenceQueue<Object> COLLECTED = new ReferenceQueue<>();
  private static final Map<Reference<?>, Runnable> RELEASES = new ConcurrentHashMap<>();

  private static final AtomicBoolean SWEEPING = new AtomicBoolean();

  private static boolean loaded;

  private NativeLibrary() {}

  public static synchronized void load(Configuration conf) throws IOException {
    if (loaded) {
      return;
    }
    String path = conf.getTrimmed(PATH_KEY, "");
    Path place = Paths.get(path.isEmpty() ? System.getProperty("java.io.tmpdir") : path);
    try {
      if (Files.isDirectory(place)) {
        unpackAndLoad(place);
      } else {
        System.load(place.toAbsolutePath().toString());
      }
      if (protocol() != PROTOCOL) {
        throw new IOException("it is from another release than the jar");
      }
    } catch (IOException | LinkageError e) {
      throw new IOException(
          String.format(
              "cannot load the native library at %s (%s); set %s to a writable directory that is"
                  + " not mounted noexec, or to a %s built for this platform",
              place, e, PATH_KEY, FILE_NAME),
          e);
    }
    loaded = true;
  }

  private static void unpackAndLoad(Path parent) throws IOException {
    String platform = platform();
    try (InputStream packed =
        NativeLibrary.class.getResourceAsStream(
            "/rowcache/hbase/native/" + platform + "/" + FILE_NAME)) {
      if (packed == null) {
        throw new IOException("the jar holds none for " + platform);
      }
      // Only this user can enter the directory, so nobody can swap the file before it is loaded.
      Path file = Files.createTempDirectory(parent, "rowcache").resolve(FILE_NAME);
      try {
        Files.copy(packed, file);
        System.load(file.toAbsolutePath().toString());
      } finally {
        Files.deleteIfExists(file);
        Files.delete(file.getParent());
      }
    }
  }

  /** As {@code native/build} names it. */
  public static String platform() {
    String system = System.getProperty("os.name").toLowerCase(Locale.ROOT);
    String architecture = System.getProperty("os.arch").replace("amd64", "x86_64");
    return system.replace("mac os x", "darwin") + "-" + architecture;
  }

  /**
   * Frees {@code handle} after {@code owner} is collected. HBase may still be inside a hook when a
   * region closes, and this makes that safe without a lock or a count on every Get.
   */
  static void releaseAfter(Object owner, long handle, LongConsumer release) {
    RELEASES.put(new PhantomReference<>(owner, COLLECTED), () -> release.accept(handle));
  }

  /** A running cache calls this now and then. */
  public static void releaseCollected() {
    for (Reference<?> owner; (owner = COLLECTED.poll()) != null; ) {
      RELEASES.remove(owner).run();
    }
  }

  /** For a cache that has stopped, whose handles may be collected long after its last thread. */
  public static void releaseTheRestLater() {
    if (!RELEASES.isEmpty() && SWEEPING.compareAndSet(false, true)) {
      new Sweep();
    }
  }

  /**
   * An object that is unreachable as soon as it is made, so that its finalizer runs after the next
   * collection. Java 8 has no other way to run code then without keeping a thread.
   */
  private static final class Sweep {
    @Override
    protected void finalize() {
      try {
        releaseCollected();
      } finally {
        SWEEPING.set(false);
        releaseTheRestLater();
      }
    }
  }

  private static native int protocol();
}
