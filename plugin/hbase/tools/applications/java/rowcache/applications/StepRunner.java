package rowcache.applications;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.List;

/**
 * Takes the same steps on both tables, in turns. It tells the parent process of each event in a
 * line, and waits for a line back, so that the parent can read the server's counters meanwhile.
 */
final class StepRunner {
  private static final int STEPS_PER_TURN = 100;

  final String offTable;
  final String onTable;

  private final BufferedReader parent = new BufferedReader(new InputStreamReader(System.in, UTF_8));

  StepRunner(String prefix) {
    offTable = prefix + "_off";
    onTable = prefix + "_on";
  }

  /** Has the parent flush both tables, and enable the cache on one. */
  void loaded() throws IOException {
    tell("loaded");
  }

  /** Has the parent drop all cached rows. */
  void clearCache() throws IOException {
    tell("clear");
  }

  <C> void time(String title, List<Step<C>> steps, C off, C on) throws IOException, WrongAnswer {
    tell("begin " + title);
    for (int first = 0; first < steps.size(); first += STEPS_PER_TURN) {
      List<Step<C>> turn = steps.subList(first, Math.min(steps.size(), first + STEPS_PER_TURN));
      // The tables alternate in going first, since the second finds the processor's caches warm.
      if (first / STEPS_PER_TURN % 2 == 0) {
        takeTurn("off", turn, off);
        takeTurn("on", turn, on);
      } else {
        takeTurn("on", turn, on);
        takeTurn("off", turn, off);
      }
    }
    tell("end " + steps.size());
  }

  private <C> void takeTurn(String side, List<Step<C>> steps, C client)
      throws IOException, WrongAnswer {
    long start = System.nanoTime();
    try {
      for (Step<C> step : steps) {
        step.take(client);
      }
    } catch (WrongAnswer e) {
      throw new WrongAnswer("WRONG ANSWER with the cache " + side + ": " + e.getMessage());
    }
    tell(side + " " + (System.nanoTime() - start));
  }

  private void tell(String event) throws IOException {
    System.out.println(event);
    if (parent.readLine() == null) {
      throw new EOFException("The parent process has ended");
    }
  }
}
