package rowcache.hbase.internals;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;

/** Methods that not every release has. A handle in a constant is as fast as a plain call. */
final class OptionalMethod {
  private OptionalMethod() {}

  /** The first of the {@code names} that {@code owner} has, or null. */
  static MethodHandle find(Class<?> owner, MethodType type, String... names) {
    for (String name : names) {
      try {
        return MethodHandles.lookup().findVirtual(owner, name, type);
      } catch (ReflectiveOperationException absent) {
        // This release may have the method under the next name.
      }
    }
    return null;
  }

  /** For what a handle throws. None of these methods has a checked exception. */
  static IllegalStateException failure(Throwable cause) {
    return new IllegalStateException(cause);
  }
}
