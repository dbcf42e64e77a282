import java.lang.reflect.Field;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.Optional;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.servlet.ServletContextHandler;
import org.eclipse.jetty.servlet.ServletHolder;
import org.exist.dom.persistent.QNamePool;
import org.exist.dom.persistent.SymbolTable;
import org.exist.http.servlets.EXistServlet;
import org.exist.storage.BrokerPool;
import org.exist.storage.DBBroker;
import org.exist.util.Configuration;
import org.exist.xmlrpc.RpcServlet;

/** eXist-db at /exist/rest and /exist/xmlrpc. Arguments: the port and the folder with conf.xml. */
public final class ExistRest {
  public static void main(String[] arguments) throws Exception {
    Configuration configuration = new Configuration("conf.xml", Optional.of(Path.of(arguments[1])));
    Integer fragmentation = Integer.getInteger("allowed.fragmentation");
    if (fragmentation != null) {
      configuration.setProperty(DBBroker.PROPERTY_XUPDATE_FRAGMENTATION_FACTOR, fragmentation);
    }
    BrokerPool.configure(1, 20, configuration);
    Runtime.getRuntime().addShutdownHook(new Thread(() -> BrokerPool.stopAll(false)));
    if (!Boolean.getBoolean("stock.names")) {
      enlargeNameCache(BrokerPool.getInstance().getSymbols());
    }

    ServletContextHandler context = new ServletContextHandler(ServletContextHandler.SESSIONS);
    context.setContextPath("/exist");
    context.addServlet(EXistServlet.class, "/rest/*").setInitOrder(1);
    ServletHolder xmlRpc = context.addServlet(RpcServlet.class, "/xmlrpc/*");
    xmlRpc.setInitParameter("enabledForExtensions", "true");
    xmlRpc.setInitParameter("charset", "UTF-8");

    Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])));
    server.setHandler(context);
    server.start();
    server.join();
  }

  /**
   * When two prefixes of one name collide in this cache, eXist-db stores and writes the wrong one.
   * Random documents fill its 521 places, and would so change each other. See docs/exist.md.
   */
  private static void enlargeNameCache(SymbolTable symbols) throws ReflectiveOperationException {
    Field cache = SymbolTable.class.getDeclaredField("namePool");
    cache.setAccessible(true);
    cache.set(symbols, new QNamePool(4_000_000));
  }
}
