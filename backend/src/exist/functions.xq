(: number(), for a string. Only the engine's own syntax has these characters. :)
declare function local:number($text) {
  number(translate($text, 'eE+IdDfFxX', '__________'))
};

declare function local:stored-path($n) {
  util:unescape-uri(replace(substring(document-uri(root($n)), 5), '[+]', '%2B'), 'UTF-8')
};

(: The nodes in document order, each once. A wildcard step gives a lazy set, on which a further
   step can go wrong; this makes it a real one. :)
declare function local:set($nodes) {
  let $all := for $n in $nodes return $n return $all | $all
};

(: Whether one of the inner elements lies in one of the outer. It reads no node: an element's
   number tells its parent's. :)
declare function local:lies-in($inner, $outer) {
  let $parents := if (empty($outer)) then () else $inner/parent::*
  return if (empty($parents)) then false()
  else if (exists($parents intersect $outer)) then true()
  else local:lies-in($parents, $outer)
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

(: The same for all the children of a node, without reading their neighbours again. :)
declare function local:children($parent) {
  let $all := array { $parent/child::node() }
  for $at in 1 to array:size($all)
  let $child := $all($at)
  return if ($at eq 1 or $child instance of element()) then $child
  else if ($all($at - 1) instance of element()) then $child
  else if (exists($child/self::text()) and exists($all($at - 1)/self::text())) then ()
  else $child
};

(: string() takes in the data of processing instructions, gives only one piece of a text node,
   and cuts the characters of comments and instructions to 16 bits. :)
declare function local:string($n) {
  if ($n instance of element() or $n instance of document-node())
  then local:element-string($n)
  else if (exists($n/self::text()))
  then local:text-string($n)
  else if ($n instance of attribute()) then string($n)
  else
    let $markup := serialize($n)
    return if ($n instance of comment()) then substring($markup, 5, string-length($markup) - 7)
    else substring-after(substring($markup, 1, string-length($markup) - 2), ' ')
};

declare function local:text-string($n) {
  string-join(for $piece in local:run($n) return string($piece))
};

declare function local:element-string($n) {
  string-join(for $piece in $n/descendant::text() return string($piece))
};

(: name() fails on an instruction, and local-name() may give the root element's. :)
declare function local:target($instruction) {
  substring-before(translate(substring(serialize($instruction), 3), '?', ' '), ' ')
};

(: What the element itself declares. eXist-db may add the query's prefixes, and URIs. :)
declare function local:declared($element) {
  for $prefix in in-scope-prefixes($element)
  return if ($prefix eq 'xml' or matches($prefix, ':|^xveil[0-9]+$')) then ()
  else map:entry($prefix, string(namespace-uri-for-prefix($prefix, $element)))
};

(: The same, from its start tag, at the cost of writing out its subtree. :)
declare function local:declared-in-tag($element) {
  let $text := serialize(<outer xmlns="urn:x-xveil:outer">{ $element }</outer>,
    map { 'indent': false(), xs:QName('exist:expand-xincludes'): false() })
  let $tag := replace(substring-before(substring-after($text, '>'), '>'), '/$', '')
  (: The parser would give the element's own name the query's prefix for its namespace. :)
  let $neutral := replace($tag, '^<[^ ]*', '<xveil00:tag xmlns:xveil00="urn:x-xveil:tag"')
  return (
    local:declared(parse-xml(concat(replace($neutral, ' xmlns=""', ''), '/>'))/*),
    if (contains($tag, ' xmlns=""')) then map:entry('', '') else ()
  )
};

(: The root element cannot be written anew, so a new attribute's prefix is not declared there. :)
declare function local:implied($root) {
  map:merge(for $attribute in $root/@*
    let $prefix := substring-before(name($attribute), ':')
    return if ($prefix = ('', 'xml')) then () else map:entry($prefix, string(namespace-uri($attribute))))
};

(: From each prefix in scope to its namespace. Asked for all at once, eXist-db lets the outermost
   declaration win. On a prefixed element that says xmlns="" it fails, or is silent about that. :)
declare function local:bindings($element) {
  let $lineage := ($element/ancestor::*, $element)
  return fold-left($lineage, local:implied(head($lineage)), function($outer, $e) {
    let $prefix := substring-before(name($e), ':')
    let $own := try { map:merge(local:declared($e)) } catch * { () }
    let $is-sure := if (empty($own)) then false()
      else $prefix eq '' or exists($own('')) or not($outer('') != '')
    return map:merge((
      $outer,
      if ($is-sure) then $own else local:declared-in-tag($e),
      map:entry($prefix, string(namespace-uri($e)))
    ), map { 'duplicates': 'use-last' })
  })
};

(: The bindings in which an element may differ from its parent, as fields of a record. :)
declare function local:own-bindings($e) {
  let $own := if (contains(name($e), ':')) then () else try {
    string-join((
      if (exists($e/parent::*)) then ()
      else for $attribute in $e/@* return local:needed-binding($attribute),
      for $prefix in in-scope-prefixes($e)
      return if ($prefix eq 'xml' or $prefix eq '') then ()
      else if (matches($prefix, ':|^xveil[0-9]+$')) then ()
      else local:binding($prefix, string(namespace-uri-for-prefix($prefix, $e))),
      local:binding('', string(namespace-uri($e)))
    ))
  } catch * { () }
  return if (exists($own)) then $own
  else
    let $all := local:bindings($e)
    return string-join(for $prefix in map:keys($all) return local:binding($prefix, $all($prefix)))
};

(: It writes xmlns="" only where its own output has a default namespace. :)
declare function local:wrapped($element) {
  <w xmlns='urn:x-xveil:outer'>{ $element }</w>
};

(: The next sibling, past the other pieces of a text node. :)
declare function local:next($n) {
  let $last := if (exists($n/self::text())) then head(reverse(local:run($n))) else $n
  return $last/following-sibling::node()[1]
};

(: preceding-sibling:: starts at the child that was stored first, so after an update it can fail,
   or miss what was inserted before that one. :)
declare function local:earlier($n, $siblings) {
  for $sibling in local:set($siblings) return if ($sibling << $n) then $sibling else ()
};

(: Tells this set of documents from any other. :)
declare function local:identity($documents) {
  util:hash(string-join(for $document in $documents return string(util:document-id($document)), ' '), 'sha-1')
};

(: A moment before the query began, and the documents. :)
declare function local:stamp($documents) {
  concat(current-dateTime() - xs:dayTimeDuration('PT1S'), ' ', local:identity($documents))
};

declare function local:unchanged($documents, $stamp) {
  if (substring-after($stamp, ' ') ne local:identity($documents)) then false()
  else empty(xmldb:find-last-modified-since($documents, xs:dateTime(substring-before($stamp, ' '))))
};

(: The index settings that apply to a collection. Nothing, if the account cannot read them. :)
declare function local:index-settings($collection) {
  let $folder := concat('/db/system/config', $collection)
  let $own := xmldb:xcollection($folder)
  return if (exists($own) or $collection eq '/db') then $own
  else if (xmldb:collection-available($folder) and exists(xmldb:get-child-resources($folder))) then ()
  else local:index-settings(replace($collection, '/[^/]*$', ''))
};

(: Whether comparing nodes of this local name with a string is right. The optimizer uses any index
   that ends in the name, whatever its path, type or conditions, and for any collection. :)
declare function local:has-plain-index($documents, $name) {
  let $collections := distinct-values(for $d in $documents return util:collection-name($d))
  let $settings :=
    if (count($collections) eq 1) then try { local:index-settings($collections) } catch * { () } else ()
  return exists($settings) and empty(
    for $target in ($settings//@qname, $settings//@match, $settings//@path)
    return if (not(ends-with(string($target), $name) or ends-with(string($target), '*'))) then ()
    else if (not(replace(string($target), '^.*[/:@]', '') = ($name, '*'))) then ()
    else for $entry in $target/..
      return if (not(local-name($entry) = ('create', 'field'))) then ()
      else if (name($target) eq 'qname' and string($entry/@type) eq 'xs:string'
        and count($entry/@*) eq 2 and empty($entry/*)) then ()
      else $entry)
};

declare function local:all-documents() {
  xmldb:xcollection('/db'),
  for $name in xmldb:get-child-collections('/db')
  return if ($name eq 'system') then () else collection(concat('/db/', $name))
};

declare function local:fail-unindexed() {
  error(QName('http://www.w3.org/2005/xqt-errors', 'err:FOXV0001'))
};
