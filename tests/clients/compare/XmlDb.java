import static org.exist.xmldb.XmldbURI.create;

import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.exist.util.StringInputSource;
import org.exist.xmldb.DatabaseImpl;
import org.exist.xmldb.EXistCollectionManagementService;
import org.exist.xmldb.EXistResource;
import org.exist.xmldb.EXistXQueryService;
import org.exist.xmldb.UserManagementService;
import org.xmldb.api.DatabaseManager;
import org.xmldb.api.base.Collection;
import org.xmldb.api.base.CompiledExpression;
import org.xmldb.api.base.Resource;
import org.xmldb.api.base.ResourceSet;
import org.xmldb.api.base.XMLDBException;
import org.xmldb.api.modules.CollectionManagementService;
import org.xmldb.api.modules.XMLResource;
import org.xmldb.api.modules.XQueryService;
import org.xmldb.api.modules.XUpdateQueryService;

/** The calls of eXist-db's XML:DB driver. It prints a line `label: result` for each step. */
public final class XmlDb {
  private static final String BOOKS =
      "<books><book id=\"1\"><title>\u00c9mile &amp; Sophie</title><year>1762</year></book>"
          + "<book id=\"2\"><title>Ulysses</title><year>1922</year></book></books>";
  private static final String NOTES = "<n:notes xmlns:n=\"urn:n\"><n:note>a</n:note></n:notes>";
  private static final Pattern CODE = Pattern.compile("err:[A-Z]{4}\\d{4}");

  private static Collection shelf;

  public static void main(String[] arguments) throws Exception {
    DatabaseManager.registerDatabase(new DatabaseImpl());
    Collection top = open("");
    step("create a collection", () -> (shelf = manager(top).createCollection("java")).isOpen());
    step("empty collection", () -> shelf.getResourceCount());
    step("query an empty collection", () -> query("count(//book), //book"));
    step("open a missing collection", () -> open("/missing") != null);
    documents();
    queries();
    updates();
    largeDocuments();
    administration();
    step("remove", () -> done(() -> shelf.removeResource(shelf.getResource("notes.xml"))));
    step("removed", () -> shelf.getResource("notes.xml"));
    step("remove the collection", () -> done(() -> manager(top).removeCollection("java")));
    step("collection gone", () -> Arrays.asList(top.listChildCollections()).contains("java"));
  }

  private static void documents() {
    step("store", () -> store("books.xml", BOOKS));
    step("store with namespaces", () -> store("notes.xml", NOTES));
    step("store under an odd name", () -> store("a%20(b)%C3%A9.xml", "<odd/>"));
    step("store a broken document", () -> store("broken.xml", "<books>"));
    step("new name", () -> shelf.createId().matches("[0-9a-f]+\\.xml"));
    step("subcollection", () -> manager(shelf).createCollection("sub").getResourceCount());
    step("subcollections", () -> Arrays.asList(shelf.listChildCollections()));
    step("listing", () -> Arrays.stream(shelf.listResources()).sorted().toList());
    step("fetch", () -> shelf.getResource("books.xml").getContent());
    step("fetch an odd name", () -> shelf.getResource("a%20(b)%C3%A9.xml").getContent());
    step("fetch as DOM", () -> books().getContentAsDOM().getFirstChild().getNodeName());
    step("fetch a missing document", () -> shelf.getResource("no.xml"));
    step("media type", () -> ((EXistResource) books()).getMimeType());
    step("DOCTYPE", () -> ((EXistResource) books()).getDocType());
    step("created in 1970", () -> ((EXistResource) books()).getCreationTime().getTime() < 1e9);
  }

  private static void queries() throws XMLDBException {
    step("query", () -> query("//book[year > 1900]"));
    step("text", () -> query("//title/text()"));
    step("values", () -> query("count(//book), string((//title)[1]), 1.5, xs:date('2020-01-02')"));
    step("flwor", () -> query("for $b in //book order by $b/year descending return <y>{$b/@id}</y>"));
    step("relative doc", () -> query("doc('books.xml')//year"));
    step("missing doc", () -> query("doc('no.xml')//year"));
    step("one document", () -> contents(service().queryResource("notes.xml", "/*/*")));
    step("all at once", () -> service().query("//year, 1").getMembersAsResource().getContent());
    step("document of a hit", () -> hit("//book").getDocumentId());
    step("document of a hit in XQuery", () -> hit("for $t in //title return $t/text()").getDocumentId());
    step("document of a text in XPath", () -> hit("//title/text()").getDocumentId());
    step("id of a root element", () -> hit("/books").getId());
    step("hit as DOM", () -> hit("//title").getContentAsDOM().getNodeName());
    step("query on a hit", () -> contents(((EXistXQueryService) service()).query(hit("//book"), "title")));
    step("syntax error", () -> query("//book["));
    step("dynamic error", () -> query("xs:integer((//title)[1])"));

    XQueryService bound = service();
    bound.setNamespace("x", "urn:n");
    bound.declareVariable("text", "a");
    bound.declareVariable("years", new Object[] {1762, 2000L});
    step("bindings", () -> contents(bound.query("//x:note[. = $text], //year[. = $years]")));
    CompiledExpression compiled = bound.compile("declare variable $id external; //book[@id = $id]/year");
    bound.declareVariable("id", "2");
    step("compiled", () -> contents(bound.execute(compiled)));
    step("compile an error", () -> bound.compile("unknown()"));

    ResourceSet released = service().query("//book");
    step("release", () -> done(released::clear));
  }

  private static void updates() throws XMLDBException {
    XUpdateQueryService updates = (XUpdateQueryService) shelf.getService("XUpdateQueryService", "1.0");
    String append =
        "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>"
            + "<x:append select='//book'><seen>\u00e9</seen></x:append></x:modifications>";
    step("XUpdate", () -> updates.update(append));
    step("XUpdate of a document", () -> updates.updateResource("books.xml", append));
    step("XUpdate of a missing document", () -> updates.updateResource("no.xml", append));
    step("compile an update", () -> service().compile("update delete //book") != null);
    step("update", () -> query("update value //book[@id = '1']/year with '1763'"));
    step("updated", () -> books().getContent());
    step("save an edit", () -> store("books.xml", books().getContent().toString().replace("Ul", "Il")));
    step("saved", () -> query("//title"));
  }

  /** Over two chunks long, and over one when compressed. */
  private static void largeDocuments() throws XMLDBException {
    StringBuilder text = new StringBuilder("<large>");
    Random random = new Random(1);
    for (int line = 0; line < 110; line++) {
      text.append("<i>");
      random.ints(20_000, 'a', 'z').forEach(letter -> text.append((char) letter));
      text.append("</i>");
    }
    String large = text.append("</large>").toString();
    byte[] bytes = large.getBytes(StandardCharsets.UTF_8);
    step("upload", () -> store("large.xml", new StringInputSource(bytes)));
    step("fetch in chunks", () -> large.equals(shelf.getResource("large.xml").getContent()));
    step("retrieve in chunks", () -> large.equals(hit("/large").getContent()));
    shelf.removeResource(shelf.getResource("large.xml"));
  }

  private static void administration() throws XMLDBException {
    UserManagementService users = (UserManagementService) shelf.getService("UserManagementService", "1.0");
    step("mode", () -> users.getPermissions(books()).getMode());
    step("modes", () -> users.listResourcePermissions().length);
    step("lock", () -> users.hasUserLock(books()));
    step("accounts", () -> users.getAccounts().length > 0);
    EXistCollectionManagementService manager = (EXistCollectionManagementService) manager(shelf);
    step("copy", () -> done(() -> manager.copyResource(create("books.xml"), create("sub"), create("copy.xml"), "DEFAULT")));
  }

  private static Collection open(String below) throws XMLDBException {
    String server = "xmldb:exist://127.0.0.1:" + System.getenv("SERVER_PORT") + "/exist/xmlrpc/db/";
    return DatabaseManager.getCollection(
        server + System.getenv("SERVER_COLLECTION") + below,
        System.getenv("SERVER_USER"),
        System.getenv("SERVER_PASSWORD"));
  }

  private static CollectionManagementService manager(Collection parent) throws XMLDBException {
    return (CollectionManagementService) parent.getService("CollectionManagementService", "1.0");
  }

  private static XQueryService service() throws XMLDBException {
    return (XQueryService) shelf.getService("XQueryService", "1.0");
  }

  private static XMLResource books() throws XMLDBException {
    return (XMLResource) shelf.getResource("books.xml");
  }

  private static XMLResource hit(String query) throws XMLDBException {
    return (XMLResource) service().query(query).getResource(0);
  }

  private static String store(String name, Object content) throws XMLDBException {
    Resource resource = shelf.createResource(name, "XMLResource");
    resource.setContent(content);
    shelf.storeResource(resource);
    return resource.getId();
  }

  private static List<Object> query(String text) throws XMLDBException {
    return contents(service().query(text));
  }

  private static List<Object> contents(ResourceSet results) throws XMLDBException {
    List<Object> contents = new ArrayList<>();
    for (long at = 0; at < results.getSize(); at++) {
      contents.add(results.getResource(at).getContent());
    }
    return contents;
  }

  private interface Action {
    void run() throws XMLDBException;
  }

  private static String done(Action action) throws XMLDBException {
    action.run();
    return "done";
  }

  /** Of a fault only the code of XQuery is compared, since the words are each server's own. */
  private static void step(String label, Callable<Object> action) {
    String result;
    try {
      result = String.valueOf(action.call());
    } catch (Exception error) {
      Matcher code = CODE.matcher(String.valueOf(error.getMessage()));
      result = error.getClass().getSimpleName() + (code.find() ? " " + code.group() : "");
    }
    System.out.println(label + ": " + result.replace("\n", "\\n"));
  }
}
