package rowcache.hbase;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The jar's packages import one way. */
class PackagesTest {
  private static final String[] TOP_DOWN =
      List.of("", ".admin", ".warm", ".read", ".write", ".config", ".jni", ".internals").stream()
          .map(name -> "rowcache.hbase" + name)
          .toArray(String[]::new);

  private static final JavaClasses JAR =
      new ClassFileImporter()
          .importUrl(RowCacheObserver.class.getProtectionDomain().getCodeSource().getLocation());

  @Test
  void everyPackageHasItsPlace() {
    classes().should().resideInAnyPackage(TOP_DOWN).check(JAR);
  }

  @Test
  void noPackageUsesOneAboveIt() {
    for (int place = 1; place < TOP_DOWN.length; place++) {
      String[] above = List.of(TOP_DOWN).subList(0, place).toArray(new String[0]);
      noClasses()
          .that()
          .resideInAPackage(TOP_DOWN[place])
          .should()
          .dependOnClassesThat()
          .resideInAnyPackage(above)
          .check(JAR);
    }
  }
}
