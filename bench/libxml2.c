/* Times libxml2 and libxslt on documents that are parsed once, from the files in argv.
 *
 * Each line of input is a request:
 *   Q XPATH   evaluate on each current document; write the nodes, or the sum of the numbers
 *   T XSLT    make the stylesheet's output for each source the current documents
 *   S         make the sources the current documents
 * The reply is "NANOSECONDS LENGTH\n" and LENGTH bytes. Any failure ends the process.
 */
#include <libxml/parser.h>
#include <libxml/xpathInternals.h>
#include <libxslt/transform.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct {
  xmlDocPtr source;
  xmlDocPtr view;
} Document;

static Document *documents;
static int document_count;

static void *checked(void *result, const char *request) {
  if (result == NULL) {
    fprintf(stderr, "libxml2 failed on %s\n", request);
    exit(1);
  }
  return result;
}

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void drop_views(void) {
  for (int i = 0; i < document_count; i++) {
    xmlFreeDoc(documents[i].view);
    documents[i].view = NULL;
  }
}

/* Compiling the stylesheet and freeing the last views are not timed. */
static long long transform(const char *text) {
  drop_views();
  xmlDocPtr parsed = checked(xmlReadDoc(BAD_CAST text, NULL, NULL, 0), text);
  xsltStylesheetPtr stylesheet = checked(xsltParseStylesheetDoc(parsed), text);
  long long start = now();
  for (int i = 0; i < document_count; i++) {
    documents[i].view = checked(xsltApplyStylesheet(stylesheet, documents[i].source, NULL), text);
    xmlXPathOrderDocElems(documents[i].view);
  }
  long long time = now() - start;
  xsltFreeStylesheet(stylesheet);
  return time;
}

static long long query(const char *xpath, xmlXPathContextPtr context, xmlOutputBufferPtr out) {
  long long start = now();
  xmlXPathCompExprPtr compiled = checked(xmlXPathCtxtCompile(context, BAD_CAST xpath), xpath);
  double sum = 0;
  int is_number = 0;
  for (int i = 0; i < document_count; i++) {
    context->doc = documents[i].view ? documents[i].view : documents[i].source;
    context->node = (xmlNodePtr)context->doc;
    xmlXPathObjectPtr value = checked(xmlXPathCompiledEval(compiled, context), xpath);
    is_number = value->type == XPATH_NUMBER;
    sum += is_number ? value->floatval : 0;
    for (int n = 0; n < xmlXPathNodeSetGetLength(value->nodesetval); n++) {
      xmlNodeDumpOutput(out, context->doc, value->nodesetval->nodeTab[n], 0, 0, "UTF-8");
    }
    xmlXPathFreeObject(value);
  }
  if (is_number) {
    char digits[32];
    xmlOutputBufferWrite(out, snprintf(digits, sizeof digits, "%.0f", sum), digits);
  }
  xmlXPathFreeCompExpr(compiled);
  return now() - start;
}

int main(int argc, char **argv) {
  document_count = argc - 1;
  documents = checked(calloc(document_count, sizeof *documents), "start");
  for (int i = 0; i < document_count; i++) {
    int options = XML_PARSE_HUGE | XML_PARSE_NONET | XML_PARSE_NOCDATA | XML_PARSE_COMPACT;
    options |= XML_PARSE_NOERROR | XML_PARSE_NOWARNING;
    documents[i].source = checked(xmlReadFile(argv[i + 1], NULL, options), argv[i + 1]);
    /* This and the context's cache are libxml2's own ways to speed up XPath. */
    xmlXPathOrderDocElems(documents[i].source);
  }
  xmlXPathContextPtr context = checked(xmlXPathNewContext(NULL), "start");
  xmlXPathContextSetCache(context, 1, -1, 0);
  xmlXPathRegisterNs(context, BAD_CAST "h", BAD_CAST "urn:hl7-org:v3");

  char *line = NULL;
  size_t capacity = 0;
  while (getline(&line, &capacity, stdin) > 0) {
    xmlOutputBufferPtr out = checked(xmlAllocOutputBuffer(NULL), line);
    long long time = 0;
    if (line[0] == 'Q') {
      time = query(line + 2, context, out);
    } else if (line[0] == 'T') {
      time = transform(line + 2);
    } else {
      drop_views();
    }
    size_t length = xmlOutputBufferGetSize(out);
    printf("%lld %zu\n", time, length);
    fwrite(xmlOutputBufferGetContent(out), 1, length, stdout);
    fflush(stdout);
    xmlOutputBufferClose(out);
  }
  return 0;
}
