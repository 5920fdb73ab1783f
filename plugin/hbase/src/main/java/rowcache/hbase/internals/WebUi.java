package rowcache.hbase.internals;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.lang.reflect.Field;
import java.util.Arrays;
import java.util.Optional;
import java.util.stream.Stream;
import javax.servlet.http.HttpServlet;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.http.HttpServer;
import org.apache.hadoop.hbase.http.InfoServer;
import org.apache.hadoop.hbase.regionserver.HRegionServer;
import org.apache.hadoop.hbase.security.Superusers;
import org.apache.hadoop.hbase.security.User;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.security.authorize.AccessControlList;
import org.apache.hbase.thirdparty.org.eclipse.jetty.servlet.FilterMapping;
import org.apache.hbase.thirdparty.org.eclipse.jetty.servlet.ServletHandler;
import org.apache.hbase.thirdparty.org.eclipse.jetty.servlet.ServletHolder;
import org.apache.hbase.thirdparty.org.eclipse.jetty.servlet.ServletMapping;
import org.apache.hbase.thirdparty.org.eclipse.jetty.webapp.WebAppContext;

/**
 * {@link Feature#WEB}: the cache's pages in the region server's web UI. That has started before any
 * observer loads, and then refuses new servlets, so this one is added to Jetty itself.
 */
public final class WebUi {
  private static final Field HTTP_SERVER = Fields.require(InfoServer.class, "httpServer");
  private static final Field CONTEXT = Fields.require(HttpServer.class, "webAppContext");

  private static final String NAME = "rowcache";
  private static final String PATHS = WebPages.PATH + "/*";

  /** Whoever may not see this may not see the cache's pages. */
  private static final String MODEL = "/jmx";

  private WebUi() {}

  /** Null if the server has no web UI. */
  private static ServletHandler servletsOf(HostServer server) {
    InfoServer ui = ((HRegionServer) server.hbase()).getInfoServer();
    return ui == null
        ? null
        : ((WebAppContext) Fields.get(CONTEXT, Fields.get(HTTP_SERVER, ui))).getServletHandler();
  }

  /** Returns false if there is no web UI, or if another cache has the pages. */
  public static boolean addTo(HostServer server, WebPages pages) {
    ServletHandler servlets = servletsOf(server);
    if (servlets == null) {
      return false;
    }
    // The handler is the one lock that caches of different class loaders share.
    synchronized (servlets) {
      if (servlets.getServlet(NAME) != null) {
        return false;
      }
      guard(servlets);
      ServletHolder holder = new ServletHolder(NAME, new Servlet(server.configuration(), pages));
      servlets.addServletWithMapping(holder, PATHS);
      return true;
    }
  }

  /**
   * HBase maps its filters path by path, the one that identifies the user too. A site can leave out
   * the model, but never {@code /stacks}, which is guarded in the same way.
   */
  private static void guard(ServletHandler servlets) {
    if (filtersOf(servlets, PATHS).length != 0) {
      return;
    }
    FilterMapping[] models = filtersOf(servlets, MODEL);
    for (FilterMapping model : models.length != 0 ? models : filtersOf(servlets, "/stacks")) {
      FilterMapping own = new FilterMapping();
      own.setFilterName(model.getFilterName());
      own.setPathSpec(PATHS);
      own.setDispatches(FilterMapping.ALL);
      servlets.addFilterMapping(own);
    }
  }

  private static FilterMapping[] filtersOf(ServletHandler servlets, String path) {
    return Stream.of(servlets.getFilterMappings())
        .filter(
            each ->
                each.getPathSpecs() != null && Arrays.asList(each.getPathSpecs()).contains(path))
        .toArray(FilterMapping[]::new);
  }

  /** Only the cache that added the pages may call this. The filters stay for the next. */
  public static void removeFrom(HostServer server) {
    ServletHandler servlets = servletsOf(server);
    synchronized (servlets) {
      servlets.setServletMappings(
          Stream.of(servlets.getServletMappings())
              .filter(each -> !each.getServletName().equals(NAME))
              .toArray(ServletMapping[]::new));
      servlets.setServlets(
          Stream.of(servlets.getServlets())
              .filter(each -> !each.getName().equals(NAME))
              .toArray(ServletHolder[]::new));
    }
  }

  private static final class Servlet extends HttpServlet {
    private static final long serialVersionUID = 1;

    private final transient Configuration conf;
    private final transient WebPages pages;

    Servlet(Configuration conf, WebPages pages) {
      this.conf = conf;
      this.pages = pages;
    }

    @Override
    protected void doGet(HttpServletRequest request, HttpServletResponse response)
        throws IOException {
      if (!HttpServer.isInstrumentationAccessAllowed(getServletContext(), request, response)) {
        return;
      }
      String path = request.getPathInfo() == null ? "/" : request.getPathInfo();
      Optional<String> body;
      try {
        body = pages.body(path, "paused".equals(request.getQueryString()), maySeeRows(request));
      } catch (IOException e) {
        send(response, HttpServletResponse.SC_SERVICE_UNAVAILABLE, "text/plain", e.getMessage());
        return;
      }
      if (body.isPresent()) {
        send(response, HttpServletResponse.SC_OK, typeOf(path), body.get());
      } else {
        String hint = "There are /rowcache, /rowcache/metrics and /rowcache/stats.json.\n";
        send(response, HttpServletResponse.SC_NOT_FOUND, "text/plain", hint);
      }
    }

    private static String typeOf(String path) {
      return path.equals("/")
          ? "text/html"
          : path.endsWith(".json") ? "application/json" : "text/plain; version=0.0.4";
    }

    private static void send(HttpServletResponse response, int status, String type, String body)
        throws IOException {
      response.setStatus(status);
      response.setContentType(type + "; charset=utf-8");
      response.setHeader("Cache-Control", "no-store");
      response.getOutputStream().write(body.getBytes(UTF_8));
    }

    /**
     * Row keys are data. Where anything is authorized, the reader must be a superuser or be named
     * as an administrator of the web UI, whose list admits everyone until it is set.
     */
    private boolean maySeeRows(HttpServletRequest request) {
      boolean authorizes =
          conf.getBoolean(User.HBASE_SECURITY_AUTHORIZATION_CONF_KEY, false)
              || conf.getBoolean("hadoop.security.authorization", false);
      if (!authorizes || request.getRemoteUser() == null) {
        return !authorizes;
      }
      UserGroupInformation user = UserGroupInformation.createRemoteUser(request.getRemoteUser());
      AccessControlList admins =
          (AccessControlList) getServletContext().getAttribute(HttpServer.ADMINS_ACL);
      return admins != null && !admins.isAllAllowed() && admins.isUserAllowed(user)
          || Superusers.isSuperUser(User.create(user));
    }
  }
}
