declare function local:stored-path($n) {
  concat(db:name($n), '/', db:path($n))
};

(: The nodes in document order, each once. :)
declare function local:set($nodes) {
  $nodes/self::node()
};

(: From each prefix in scope to its namespace. :)
declare function local:bindings($element) {
  map:merge(for $prefix in in-scope-prefixes($element)[. ne 'xml']
    return map:entry($prefix, string(namespace-uri-for-prefix($prefix, $element))))
};

(: The optimizer moves terms across a comparison and cancels them, as if doubles were exact.
   It cannot see through this. :)
declare %basex:inline(0) function local:opaque($x as xs:double) as xs:double {
  $x
};
