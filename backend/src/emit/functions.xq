(: string(), for a number: never an exponent, and no more digits than tell it from others. :)
declare function local:format($x) {
  if ($x ne $x) then 'NaN'
  else if (abs($x) eq xs:double('INF')) then (if ($x gt 0e0) then 'Infinity' else '-Infinity')
  else if (abs($x) lt 1e15 and floor($x) eq $x) then string(xs:integer($x))
  else
    let $exact := xs:decimal($x)
    let $scale := xs:integer(floor(math:log10(abs($x))))
    let $short := for $digits in 0 to 17 return string(round-half-to-even($exact, $digits - $scale))
    return head((
      for $text in $short return if (number($text) eq $x) then $text else (),
      string($exact)
    ))
};

(: Adding a half first would round 0.49999999999999994 up. :)
declare function local:round($x) {
  if ($x - floor($x) ge 0.5e0) then ceiling($x) else floor($x)
};

(: The engines' own substring() goes wrong beyond 32 bits. :)
declare function local:substring($text, $start, $length) {
  let $first := local:round($start)
  let $end := if (empty($length)) then xs:double('INF') else $first + local:round($length)
  let $size := xs:double(string-length($text))
  return if ($first lt $end and $first le $size and $end gt 1e0) then
    let $from := if ($first gt 1e0) then xs:integer($first) else 1
    return if ($end gt $size) then substring($text, $from)
    else substring($text, $from, xs:integer($end) - $from)
  else ''
};

(: Of several nodes with one key, the first. :)
declare function local:firsts($entries) {
  map:merge($entries, map { 'duplicates': 'use-first' })?*
};

(: Those of the nodes whose following siblings are all that the others have; given in reverse,
   the same for preceding siblings. :)
declare function local:per-parent($nodes) {
  local:firsts(for $n in $nodes return
    if ($n instance of attribute()) then () else map:entry(generate-id($n/..), $n))
};

declare function local:per-document($nodes) {
  local:firsts(for $n in $nodes return map:entry(generate-id(root($n)), $n))
};

(: In each document, the node that ends first. :)
declare function local:first-to-end($nodes) {
  local:per-document(for $n at $at in $nodes let $next := $at + 1 return
    if (some $above in $nodes[$next]/ancestor::node() satisfies $above is $n) then () else $n)
};

(: The path of the node's document. $paths has those of the copies that an update works on. :)
declare function local:path($n, $paths) {
  let $given := $paths(generate-id(root($n)))
  return if (exists($given)) then $given else local:stored-path($n)
};

(: A binding, as two fields of a record. :)
declare function local:binding($prefix, $namespace) {
  concat(' ', $prefix, ',', string-length($namespace), ':', $namespace)
};

declare function local:needed-binding($attribute) {
  local:binding(substring-before(name($attribute), ':'), string(namespace-uri($attribute)))
};

(: A RESTRICTED element has its parent's prefixes, and those that its shown attributes need. :)
declare function local:masked-bindings($inherited, $attributes) {
  (: Not with map:remove: BaseX 11.8 can fail to add to the map that it leaves. :)
  map:merge((
    for $bindings in $inherited, $prefix in map:keys($bindings)
    return if ($prefix = ('', 'xml')) then () else map:entry($prefix, $bindings($prefix)),
    for $a in $attributes
    let $prefix := substring-before(name($a), ':')
    return if ($prefix = ('', 'xml')) then () else map:entry($prefix, string(namespace-uri($a)))
  ), map { 'duplicates': 'use-last' })
};

(: $passes holds only for a node that has none of the names, since their rules are left out. :)
declare function local:unless-named($n, $names, $passes) {
  if (not($n instance of element() or $n instance of attribute())) then $passes
  else if (contains($names, concat(' ', local-name($n), ' ')))
  then error(xs:QName('local:unmet'), local-name($n))
  else $passes
};

(: A namespace node is an array: its element, its prefix and its value. :)
declare function local:namespaces($element, $bindings) {
  let $all := map:put($bindings, 'xml', 'http://www.w3.org/XML/1998/namespace')
  for $prefix in map:keys($all) order by $prefix
  return if ($all($prefix) eq '') then () else [$element, $prefix, $all($prefix)]
};

(: How many members of an array in document order come before the node, or also lie within it.
   At least $low do, and at most $high. :)
declare function local:members-before($nodes, $n, $or-within, $low, $high) {
  if ($low eq $high) then $low
  else
    let $middle := ($low + $high + 1) idiv 2
    let $member := $nodes($middle)
    return if ($member << $n or ($or-within and ($member is $n or local:is-above($n, $member))))
    then local:members-before($nodes, $n, $or-within, $middle, $high)
    else local:members-before($nodes, $n, $or-within, $low, $middle - 1)
};

declare function local:is-above($outer, $inner) {
  some $above in $inner/ancestor::element() satisfies $above is $outer
};

(: Of an array in document order, the member that is the nth on the node's following axis. :)
declare function local:nth-after($nodes, $n, $nth) {
  let $at := local:members-before($nodes, $n, true(), 0, array:size($nodes)) + $nth
  return if ($at gt array:size($nodes)) then () else $nodes($at)
};

(: The same for the preceding axis, which leaves out the ancestors. :)
declare function local:nth-before($nodes, $n, $nth) {
  let $rank := local:members-before($nodes, $n, false(), 0, array:size($nodes))
  let $near :=
    for $back in 1 to min(($rank, $nth + count($n/ancestor::element())))
    let $member := $nodes($rank + 1 - $back)
    return if (local:is-above($member, $n)) then () else $member
  return subsequence($near, $nth, 1)
};
