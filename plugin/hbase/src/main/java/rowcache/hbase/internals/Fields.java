package rowcache.hbase.internals;

import java.lang.reflect.Field;

/** Private fields of HBase's classes. */
final class Fields {
  private Fields() {}

  /** Null if this release has no such field. */
  static Field find(Class<?> owner, String name) {
    try {
      Field field = owner.getDeclaredField(name);
      field.setAccessible(true);
      return field;
    } catch (NoSuchFieldException absent) {
      return null;
    }
  }

  /** For the initialiser of a {@link Feature}, which stays off if this throws. */
  static Field require(Class<?> owner, String name) {
    Field field = find(owner, name);
    if (field == null) {
      throw new NoSuchFieldError(owner.getName() + "." + name);
    }
    return field;
  }

  /** Null for a field that {@link #find} did not find. */
  static Object get(Field field, Object owner) {
    try {
      return field == null ? null : field.get(owner);
    } catch (IllegalAccessException e) {
      throw OptionalMethod.failure(e);
    }
  }
}
