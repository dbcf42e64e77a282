(: A draft is a node that is not yet in a document: a string for text, else a map. :)

declare function u:name($prefix, $uri, $local) {
  map { 'prefix': $prefix, 'uri': $uri, 'local': $local }
};

declare function u:name-of($node) {
  u:name(substring-before(name($node), ':'), string(namespace-uri($node)), local-name($node))
};

declare function u:expanded($name) { concat($name?local, ' ', $name?uri) };

(: It inherits the bindings that are not its own. An empty default keeps the parent's out. :)
declare function u:element($name, $own, $below) {
  map { 'name': $name, 'own': $own, 'below': $below }
};

declare function u:attribute($name, $value) { map { 'name': $name, 'value': $value } };

declare function u:comment($text) { map { 'comment': $text } };

declare function u:instruction($target, $data) { map { 'target': $target, 'data': $data } };

declare function u:has($draft, $key) {
  if ($draft instance of map(*)) then map:contains($draft, $key) else false()
};

declare function u:is-attribute($draft) { u:has($draft, 'value') };

(: Of several with one name, the last. :)
declare function u:attributes($drafts) {
  let $all := filter($drafts, u:is-attribute#1)
  let $last := fold-left(1 to count($all), map {}, function($seen, $at) {
    map:put($seen, u:expanded($all[$at]?name), $at)
  })
  for $attribute at $at in $all
  return if ($last(u:expanded($attribute?name)) = $at) then $attribute else ()
};

declare function u:children($drafts) {
  for $draft in $drafts return if (u:is-attribute($draft)) then () else $draft
};

declare function u:attributes-as-text($drafts) {
  for $draft in $drafts return if (u:is-attribute($draft)) then $draft?value else $draft
};

declare function u:text($drafts) {
  string-join(
    for $draft in $drafts
    return if ($draft instance of xs:string) then $draft else u:text($draft?below)
  )
};

declare function u:closed($bindings) { map:put($bindings, '', string($bindings(''))) };

(: A copy inherits a default namespace from its new place, but not from its own parent. :)
declare function u:copied($name, $bindings, $below) {
  if ($bindings('') != '') then u:element($name, $bindings,
    for $draft in $below
    return if (u:has($draft, 'own')) then map:put($draft, 'own', u:closed($draft?own)) else $draft
  )
  (: Not with map:remove: BaseX 11.8 can fail to add to the map that it leaves. :)
  else u:element($name, map:merge(
    for $prefix in map:keys($bindings) return if ($prefix = '') then () else map:entry($prefix, $bindings($prefix))
  ), $below)
};

(: The name's prefix p, or else the first of p1, p2, ... that can be bound to its namespace. :)
declare function u:prefix($name, $bindings) {
  if ($name?prefix = '' or not($bindings($name?prefix) != $name?uri)) then $name?prefix
  else head(
    for $suffix in 1 to map:size($bindings)
    let $prefix := concat($name?prefix, $suffix)
    return if ($bindings($prefix) != $name?uri) then () else $prefix
  )
};

declare function u:escaped($text) {
  if (matches($text, '[&amp;<>"\t\n\r]')) then
    replace(replace(replace(replace(replace(replace(replace($text,
      '&amp;', '&amp;amp;'), '<', '&amp;lt;'), '>', '&amp;gt;'), '"', '&amp;quot;'),
      '\t', '&amp;#9;'), '\n', '&amp;#10;'), '\r', '&amp;#13;')
  else $text
};

declare function u:pair($name, $value) { concat(' ', $name, '="', u:escaped($value), '"') };

declare function u:qualified($prefix, $local) {
  if ($prefix = '') then $local else concat($prefix, ':', $local)
};

declare function u:with-attribute($tag, $attribute) {
  let $name := $attribute?name
  let $prefix := u:prefix($name, $tag?bindings)
  return map {
    'bindings': if ($prefix = '') then $tag?bindings else map:put($tag?bindings, $prefix, $name?uri),
    'attributes': ($tag?attributes, map:put($attribute, 'qualified', u:qualified($prefix, $name?local)))
  }
};

(: An element's start tag with its prefixes settled, where `$outer` are the bindings around it. :)
declare function u:tag($draft, $outer) {
  let $prefix := u:prefix($draft?name, $draft?own)
  let $bare := map { 'bindings': map:put($draft?own, $prefix, $draft?name?uri), 'attributes': () }
  let $tag := fold-left(u:attributes($draft?below), $bare, u:with-attribute#2)
  let $bindings := $tag?bindings
  let $declared :=
    for $key in map:keys($bindings)
    return if ($key = 'xml' or $bindings($key) = string($outer($key))) then () else $key
  return map {
    'qualified': u:qualified($prefix, $draft?name?local),
    'attributes': $tag?attributes,
    'declared': $declared,
    'scope': fold-left($declared, $outer, function($scope, $key) { map:put($scope, $key, $bindings($key)) })
  }
};

(: The drafts as nodes that fit below `$parent`. :)
declare function u:nodes($drafts, $parent) {
  if (every $draft in $drafts satisfies $draft instance of xs:string) then
    let $text := string-join($drafts)
    return if ($text = '') then () else text { $text }
  else
    let $scope := if ($parent instance of element()) then u:scope($parent) else map {}
    return u:built-children(u:element(u:name('', string($scope('')), 'holder'), $scope, $drafts))
};
