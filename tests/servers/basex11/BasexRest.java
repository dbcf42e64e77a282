import java.net.InetSocketAddress;
import org.basex.http.rest.RESTServlet;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.servlet.ServletContextHandler;

/** BaseX's REST servlet at /rest. Arguments: the port and the data folder. */
public final class BasexRest {
  public static void main(String[] arguments) throws Exception {
    ServletContextHandler context = new ServletContextHandler(ServletContextHandler.SESSIONS);
    context.setResourceBase(arguments[1]);
    context.setInitParameter("org.basex.httplocal", "true");
    context.setInitParameter("org.basex.dbpath", arguments[1] + "/data");
    context.setInitParameter("org.basex.log", "false");
    context.addServlet(RESTServlet.class, "/rest/*").setInitOrder(1);

    Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])));
    context.setServer(server);
    // Before the server, which would open the port first.
    context.start();
    server.setHandler(context);
    server.setStopAtShutdown(true);
    server.start();
    server.join();
  }
}
