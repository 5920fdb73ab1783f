package rowcache.applications;

/** One application on two tables, as a child of {@code local applications}. */
public final class Main {
  private Main() {}

  /**
   * Takes the application, ZooKeeper's port on loopback, the rows, the operations a phase, and how
   * the tables' names start.
   */
  public static void main(String[] arguments) {
    int status = 1;
    try {
      StepRunner runner = new StepRunner(arguments[4]);
      int port = Integer.parseInt(arguments[1]);
      int rows = Integer.parseInt(arguments[2]);
      int operations = Integer.parseInt(arguments[3]);
      if (arguments[0].equals("janusgraph")) {
        GraphRun.run(runner, port, rows, operations);
      } else {
        YcsbRun.run(runner, port, rows, operations);
      }
      status = 0;
    } catch (WrongAnswer e) {
      System.err.println(e.getMessage());
    } catch (Exception e) {
      e.printStackTrace();
    } finally {
      // The clients leave threads behind.
      Runtime.getRuntime().halt(status);
    }
  }
}
