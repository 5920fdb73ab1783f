package rowcache.hbase.internals;

import java.io.IOException;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * Checks at the start that the jar fits the running HBase. The JVM would report a missing member
 * only at its first use, and never a method that overrides nothing and so is not called. The check
 * reads the jar's own class files, so no list of members has to be kept.
 */
final class Linkage {
  private static final ClassLoader LOADER = Linkage.class.getClassLoader();

  private final Collection<String> skipped;
  private final Set<String> found = new HashSet<>();
  private final Deque<String> unchecked = new ArrayDeque<>();

  private Linkage(Collection<String> skipped) {
    this.skipped = skipped;
  }

  /**
   * The first fault in {@code root} and in what it uses of the jar, but for the {@code skipped}.
   */
  static Optional<String> fault(String root, Collection<String> skipped) {
    Linkage linkage = new Linkage(skipped);
    linkage.found.add(root);
    try {
      for (String name = root; name != null; name = linkage.unchecked.poll()) {
        linkage.check(load(name));
      }
      return Optional.empty();
    } catch (ClassNotFoundException e) {
      return Optional.of("it lacks the class " + e.getMessage());
    } catch (ReflectiveOperationException e) {
      return Optional.of(e.getMessage());
    } catch (IOException | LinkageError | RuntimeException e) {
      // A verifier's message goes on for many lines.
      return Optional.of(e.toString().split("\n")[0]);
    }
  }

  private static Class<?> load(String name) throws ClassNotFoundException {
    return Class.forName(name, false, LOADER);
  }

  private static boolean isOwn(String className) {
    return className.startsWith("rowcache.");
  }

  private boolean needsChecking(String className) {
    return !className.startsWith("java")
        && !className.startsWith("[")
        && !skipped.contains(className);
  }

  private void check(Class<?> own) throws ReflectiveOperationException, IOException {
    checkOverrides(own);
    ClassFile file = new ClassFile(own);
    for (String name : file.classes) {
      if (needsChecking(name) && found.add(name) && isOwn(load(name).getName())) {
        unchecked.add(name);
      }
    }
    for (ClassFile.Member member : file.members) {
      if (needsChecking(member.owner) && !links(own, member)) {
        throw new ReflectiveOperationException(
            "it lacks " + member.owner + "." + member.name + member.descriptor);
      }
    }
  }

  private static boolean links(Class<?> user, ClassFile.Member member)
      throws ClassNotFoundException {
    Class<?> owner = load(member.owner);
    if (!member.isField && owner.isInterface() != member.isOfAnInterface) {
      return false;
    }
    MethodType type =
        MethodType.fromMethodDescriptorString(
            member.isField ? "()" + member.descriptor : member.descriptor, LOADER);
    // The constant pool does not say which members are static.
    for (boolean isStatic : new boolean[] {false, true}) {
      try {
        lookUp(owner, member, type, isStatic);
        return true;
      } catch (NoSuchFieldException | NoSuchMethodException e) {
        return false;
      } catch (IllegalAccessException e) {
        // The member is static where the lookup was not, or the reverse, or this class has no
        // access to it.
      }
    }
    return isOwn(member.owner) || owner.isAssignableFrom(user);
  }

  private static void lookUp(
      Class<?> owner, ClassFile.Member member, MethodType type, boolean isStatic)
      throws NoSuchFieldException, NoSuchMethodException, IllegalAccessException {
    MethodHandles.Lookup lookup = MethodHandles.lookup();
    if (member.isField && isStatic) {
      lookup.findStaticGetter(owner, member.name, type.returnType());
    } else if (member.isField) {
      lookup.findGetter(owner, member.name, type.returnType());
    } else if (member.name.equals("<init>")) {
      lookup.findConstructor(owner, type);
    } else if (isStatic) {
      lookup.findStatic(owner, member.name, type);
    } else {
      lookup.findVirtual(owner, member.name, type);
    }
  }

  /** A class that extends one of HBase's directly has no public method but those it overrides. */
  private static void checkOverrides(Class<?> own) throws ReflectiveOperationException {
    List<Class<?>> parents = new ArrayList<>(Arrays.asList(own.getInterfaces()));
    parents.add(own.getSuperclass());
    parents.removeIf(parent -> parent == null || !parent.getName().startsWith("org."));
    if (parents.isEmpty()) {
      return;
    }
    for (Method method : own.getMethods()) {
      int modifiers = method.getModifiers();
      if (Modifier.isAbstract(modifiers) && !Modifier.isAbstract(own.getModifiers())) {
        throw new ReflectiveOperationException(own.getName() + " does not implement " + method);
      }
      if (method.getDeclaringClass() == own
          && !Modifier.isStatic(modifiers)
          && parents.stream().noneMatch(parent -> overrides(method, parent))) {
        throw new ReflectiveOperationException(
            own.getName() + "." + method.getName() + " overrides nothing, and would not be called");
      }
    }
  }

  /**
   * Whether the method overrides one of the parent's. HBase's hooks have overloads. In a class,
   * though, a method of the same name with other types may be the one that HBase now calls.
   */
  private static boolean overrides(Method method, Class<?> parent) {
    boolean overrides = false;
    for (Method inherited : parent.getMethods()) {
      if (inherited.getName().equals(method.getName())
          && inherited.getParameterCount() == method.getParameterCount()) {
        boolean same =
            Arrays.equals(inherited.getParameterTypes(), method.getParameterTypes())
                && inherited.getReturnType() == method.getReturnType();
        if (!same && !parent.isInterface()) {
          return false;
        }
        overrides |= same;
      }
    }
    return overrides;
  }
}
