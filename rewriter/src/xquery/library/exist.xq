declare function local:stored-path($n) {
  util:unescape-uri(replace(substring(document-uri(root($n)), 5), '[+]', '%2B'), 'UTF-8')
};

(: The nodes in document order, each once. A wildcard step gives a lazy set, on which a further
   step can go wrong; this makes it a real one. :)
declare function local:set($nodes) {
  let $all := for $n in $nodes return $n return $all | $all
};

(: The stored pieces of a text node that stand side by side from this one on. :)
declare function local:run($piece) {
  $piece,
  for $next in $piece/following-sibling::node()[1]
  return if (exists($next/self::text())) then local:run($next) else ()
};

(: The nodes without those pieces of text that continue one of them, or one of $others. :)
declare function local:whole($nodes, $others) {
  let $all := local:set($nodes)
  return $all except (for $piece in ($all, $others) return
    if (empty($piece/self::text())) then ()
    else for $next in $piece/following-sibling::node()[1] return $next/self::text())
};

(: string() takes in the data of processing instructions, and only one piece of a text node. :)
declare function local:string($n) {
  if ($n instance of element() or $n instance of document-node())
  then string-join(for $piece in $n/descendant::text() return string($piece))
  else if (exists($n/self::text()))
  then string-join(for $piece in local:run($n) return string($piece))
  else string($n)
};

(: From each prefix in scope to its namespace. Asked for all at once, eXist-db lets the
   outermost declaration win. It can fail on a prefixed element that says xmlns="". :)
declare function local:bindings($element) {
  map:merge(for $e in ($element/ancestor::*, $element) return (
    try {
      for $prefix in in-scope-prefixes($e) return if ($prefix eq 'xml') then ()
      else map:entry($prefix, string(namespace-uri-for-prefix($prefix, $e)))
    } catch * { map:entry('', '') },
    map:entry(substring-before(name($e), ':'), string(namespace-uri($e)))
  ), map { 'duplicates': 'use-last' })
};

(: The next sibling, past the other pieces of a text node. :)
declare function local:next($n) {
  let $last := if (exists($n/self::text())) then head(reverse(local:run($n))) else $n
  return $last/following-sibling::node()[1]
};
