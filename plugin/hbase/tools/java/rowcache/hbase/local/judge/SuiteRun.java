package rowcache.hbase.local.judge;

import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Properties;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.regionserver.JudgedRegion;
import org.junit.runner.Description;
import org.junit.runner.JUnitCore;
import org.junit.runner.Request;
import org.junit.runner.Result;
import org.junit.runner.manipulation.Filter;
import org.junit.runner.notification.Failure;
import org.junit.runner.notification.RunListener;

/** One of HBase's test classes, in a JVM of its own as HBase's build runs them. */
public final class SuiteRun {
  /** The files that a run reads and writes in its working directory. */
  static final String SETTINGS = "judge-site.xml";

  static final String COUNTS = "counts.properties";

  private SuiteRun() {}

  /** Takes a class, and a pattern for the names of the tests to run. */
  public static void main(String[] arguments) {
    try {
      Configuration.addDefaultResource(SETTINGS);
      JUnitCore junit = new JUnitCore();
      Progress progress = new Progress();
      junit.addListener(progress);
      Request tests = Request.aClass(Class.forName(arguments[0]));
      write(junit.run(tests.filterWith(new Named(arguments[1]))), progress);
    } catch (Throwable e) {
      e.printStackTrace();
    } finally {
      // The tests leave threads behind.
      Runtime.getRuntime().halt(0);
    }
  }

  private static void write(Result result, Progress progress) throws Exception {
    Properties counts = new Properties();
    counts.setProperty("tests", String.valueOf(result.getRunCount()));
    counts.setProperty("failed", String.valueOf(result.getFailureCount() + ScanAsGets.WRONG.sum()));
    counts.setProperty("tests_with_hits", String.valueOf(progress.testsWithHits));
    counts.setProperty("gets", JudgedRegion.GETS.toString());
    counts.setProperty("hits", JudgedRegion.HITS.toString());
    counts.setProperty("refreshed", JudgedRegion.REFRESHED.toString());
    try (OutputStream out = Files.newOutputStream(Paths.get(COUNTS))) {
      counts.store(out, null);
    }
  }

  private static final class Named extends Filter {
    private final String pattern;

    Named(String pattern) {
      this.pattern = pattern;
    }

    @Override
    public boolean shouldRun(Description test) {
      return test.isTest()
          ? test.getMethodName().matches(pattern)
          : test.getChildren().stream().anyMatch(this::shouldRun);
    }

    @Override
    public String describe() {
      return pattern;
    }
  }

  private static final class Progress extends RunListener {
    private int testsWithHits;
    private long getsBefore;
    private long hitsBefore;

    @Override
    public void testFailure(Failure failure) {
      System.out.printf("FAILED %s: %s%n", failure.getTestHeader(), failure.getException());
      failure.getException().printStackTrace();
    }

    @Override
    public void testFinished(Description test) {
      long gets = JudgedRegion.GETS.sum();
      long hits = JudgedRegion.HITS.sum();
      System.out.printf(
          "%s: %,d of %,d Gets hit%n", test.getMethodName(), hits - hitsBefore, gets - getsBefore);
      testsWithHits += hits > hitsBefore ? 1 : 0;
      getsBefore = gets;
      hitsBefore = hits;
    }
  }
}
