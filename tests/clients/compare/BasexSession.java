import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.basex.api.client.ClientQuery;
import org.basex.api.client.ClientSession;
import org.basex.core.cmd.Add;
import org.basex.core.cmd.Delete;
import org.basex.core.cmd.DropDB;
import org.basex.core.cmd.Open;
import org.basex.core.cmd.XQuery;
import org.basex.util.Table;

/** Uses BaseX's ClientSession. Arguments: the port, the user and the database. */
public final class BasexSession {
  private static final Pattern ERROR_CODE = Pattern.compile("\\[\\w+\\]");
  private static final String ITEMS =
      "1, 'é', /a, /a/.., /a/@*, document { 'x' }, xs:QName('n'), xs:hexBinary('4142')";

  private final ClientSession session;
  private final String database;

  private BasexSession(ClientSession session, String database) {
    this.session = session;
    this.database = database;
  }

  public static void main(String[] arguments) throws IOException {
    int port = Integer.parseInt(arguments[0]);
    try (ClientSession session = new ClientSession("127.0.0.1", port, arguments[1], arguments[1])) {
      BasexSession steps = new BasexSession(session, arguments[2]);
      steps.step("wrong password", () -> new ClientSession("127.0.0.1", port, arguments[1], "no"));
      steps.store();
      steps.query();
      steps.step("delete", () -> session.execute(new Delete("in a folder")) + session.info());
      steps.step("drop", () -> session.execute(new DropDB(arguments[2])) + session.info());
    }
  }

  private void store() throws IOException {
    session.execute("SET SERIALIZER indent=no");
    step("create", () -> {
      session.create(database, utf16("<first/>"));
      return session.info();
    });
    step("add", () -> {
      session.add("a.xml", utf16("<a>old</a>"));
      return session.info();
    });
    step("put", () -> {
      // BaseX 10 has renamed the method.
      boolean hasPut = Arrays.stream(ClientSession.class.getMethods())
          .anyMatch(it -> it.getName().equals("put"));
      ClientSession.class
          .getMethod(hasPut ? "put" : "replace", String.class, InputStream.class)
          .invoke(session, "a.xml", utf16("<a xmlns:x='urn:x' x:n='1'>ÿ€</a>"));
      return session.info();
    });
    step("add by command", () -> session.execute(new Add("in a folder/b.xml", "<b/>")));
    step("open", () -> session.execute(new Open(database)) + session.info());
    step("list", () -> new Table(session.execute("LIST " + database)).contents.stream()
        .map(row -> new String(row.get(0), StandardCharsets.UTF_8)).sorted().toList());
  }

  private void query() {
    step("xquery", () -> session.execute(new XQuery("/a, /b, /first")));
    step("iterate", () -> items(ITEMS, false));
    step("iterate in full", () -> items(ITEMS, true));
    step("error while iterating", () -> items("1, error()", false));
    step("bind", () -> {
      try (ClientQuery query = session.query("declare variable $n external; $n + count(*/*)")) {
        query.bind("n", 40, "xs:integer");
        query.context("<a><b/><b/></a>", "document-node()");
        return query.execute();
      }
    });
    step("updating", () -> session.query("delete node /a/@*").updating());
    step("bytes to a stream", () -> {
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      session.setOutputStream(bytes);
      session.execute("XQUERY xs:hexBinary('00FF41'), xs:base64Binary('AP8=')");
      session.setOutputStream(null);
      return Arrays.toString(bytes.toByteArray());
    });
  }

  private List<String> items(String text, boolean full) throws IOException {
    List<String> items = new ArrayList<>();
    try (ClientQuery query = session.query(text)) {
      query.cache(full);
      while (query.more()) {
        items.add(query.next() + " as " + query.type());
      }
    }
    return items;
  }

  /** Its bytes need the protocol's escapes. */
  private static InputStream utf16(String xml) {
    return new ByteArrayInputStream(xml.getBytes(StandardCharsets.UTF_16));
  }

  private void step(String name, Callable<Object> work) {
    String result;
    try {
      result = String.valueOf(work.call());
    } catch (Exception error) {
      String message = String.valueOf(error.getMessage());
      List<String> codes = ERROR_CODE.matcher(message).results().map(MatchResult::group).toList();
      result = error.getClass() + " " + codes;
    }
    result = result.replace(database, "DATABASE").replaceAll("[\\d.]+ ms", "TIME");
    System.out.println(name + ": " + result.replace("\n", "\\n"));
  }
}
