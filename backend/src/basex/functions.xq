(: number(), for a string. Only the engine's own syntax has these characters. :)
declare function local:number($text) {
  number(translate($text, 'eE+I', '____'))
};

(: db:path() would make version 9 lock every database. :)
declare function local:stored-path($n) {
  substring(document-uri(root($n)), 2)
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

(: The same as fields of a record, after one that removes the parent's default namespace. :)
declare function local:own-bindings($element) {
  string-join((' ,0:', for $prefix in in-scope-prefixes($element)[. ne 'xml']
    return local:binding($prefix, string(namespace-uri-for-prefix($prefix, $element)))))
};

(: All the strings in a map, each once. :)
declare function local:distinct-strings($map) {
  distinct-values($map?* ! string(.))
};

(: The optimizer cannot see through the next four. It moves terms across a comparison and cancels
   them, as if doubles were exact. :)
declare %basex:inline(0) function local:opaque-number($x as xs:double) as xs:double {
  $x
};

(: It takes not(a < b) for a >= b, which NaN is not. :)
declare %basex:inline(0) function local:opaque-boolean($x as xs:boolean) as xs:boolean {
  $x
};

(: It takes (if (c) then a else b) = b for not(c), and name() = 'a' for a test of the local name. :)
declare %basex:inline(0) function local:opaque-string($x as xs:string) as xs:string {
  $x
};

declare %basex:inline(0) function local:opaque-nodes($x as node()*) as node()* {
  $x
};
