(: eXist-db's updates take effect at once and are never rolled back. So an operation's changes are
   prepared whole before the first is made, and making them is exempt from the time limit. :)

declare function u:escaped($text) {
  if (matches($text, '[&amp;<>"\t\n\r]')) then
    replace(replace(replace(replace(replace(replace(replace($text,
      '&amp;', '&amp;amp;'), '<', '&amp;lt;'), '>', '&amp;gt;'), '"', '&amp;quot;'),
      '\t', '&amp;#9;'), '\n', '&amp;#10;'), '\r', '&amp;#13;')
  else $text
};

declare function u:pair($name, $value) { concat(' ', $name, '="', u:escaped($value), '"') };

declare function u:markup($draft, $outer) {
  if ($draft instance of xs:string) then u:escaped($draft)
  else if (map:contains($draft, 'comment')) then concat('<!--', $draft?comment, '-->')
  else if (map:contains($draft, 'target')) then concat('<?', $draft?target, ' ', $draft?data, '?>')
  else
    let $tag := u:tag($draft, $outer)
    return string-join((
      '<', $tag?qualified,
      for $key in $tag?declared
      return u:pair(if ($key = '') then 'xmlns' else concat('xmlns:', $key), $tag?scope($key)),
      for $attribute in $tag?attributes return u:pair($attribute?qualified, $attribute?value),
      '>',
      for $child in u:children($draft?below) return u:markup($child, $tag?scope),
      '</', $tag?qualified, '>'
    ))
};

(: By way of text, since constructors give no full control of namespace bindings. :)
declare function u:built($draft) { parse-xml(u:markup($draft, map {}))/* };

(: The root element cannot be written anew, so a new attribute's prefix is not declared there. :)
declare function u:scope($element) {
  map:merge((
    for $attribute in root($element)/*/@*
    let $name := u:name-of($attribute)
    return if ($name?prefix = '') then () else map { $name?prefix: $name?uri },
    local:bindings($element)
  ), map { 'duplicates': 'use-last' })
};

(: Where it is not plain to see, one that no new node has, so that each declares its own. :)
declare function u:default-namespace($element) {
  if (contains(name($element), ':')) then 'urn:x-xveil:unknown' else string(namespace-uri($element))
};

(: An update declares no prefix on a stored element. :)
declare function u:is-awkward($edit) {
  let $element := $edit?node
  return
    if ($edit?kind = 'name') then
      let $old := u:name-of($element)
      return $old?prefix != $edit?content?prefix or $old?uri != $edit?content?uri
    else if ($edit?kind = 'attributes' and exists($element/parent::*)) then
      some $name in (for $attribute in $edit?content return $attribute?name)
      satisfies not($name?prefix = ('', 'xml')) and not(u:scope($element)($name?prefix) = $name?uri)
    else false()
};

(: `update insert` refuses content that binds one of the parent's prefixes to another namespace. :)
declare function u:clashes($content, $parent) {
  let $prefixed :=
    for $top in $content
    for $element in (if ($top instance of element()) then ($top, $top/descendant::*) else ())
    for $node in ($element, $element/@*)
    return if (contains(name($node), ':')) then u:name-of($node) else ()
  let $scope := if (exists($prefixed)) then u:scope($parent) else ()
  return some $name in $prefixed satisfies $scope($name?prefix) != $name?uri
};

declare function u:insert-plainly($kind, $node, $content) {
  if ($kind = 'before') then update insert $content preceding $node
  else if ($kind = 'after') then update insert $content following $node
  else update insert $content into $node
};

(: `update replace` has no such check. :)
declare function u:insert-by-replacing($kind, $node, $element) {
  u:insert-plainly($kind, $node, <place/>),
  let $place :=
    if ($kind = 'before') then head(reverse($node/preceding-sibling::*))
    else if ($kind = 'after') then head($node/following-sibling::*)
    else head(reverse($node/*))
  return update replace $place with $element
};

declare function u:insert($kind, $node, $content) {
  if (empty($content)) then ()
  else if (u:clashes($content, if ($kind = 'last') then $node else $node/..)) then
    for $new in (if ($kind = 'after') then reverse($content) else $content)
    return
      if ($new instance of element()) then u:insert-by-replacing($kind, $node, $new)
      else u:insert-plainly($kind, $node, $new)
  else u:insert-plainly($kind, $node, $content)
};

(: Where it can, the node keeps its id, which would grow with every insertion at one place. :)
declare function u:replace($node, $content) {
  if (empty($content)) then update delete $node
  else if ($node instance of attribute()) then update value $node with $content
  else if ($content instance of text() and util:get-sequence-type($node) = 'text()')
  then update value $node with string($content)
  else if ($node instance of element() and head($content) instance of element())
  then (u:insert('after', $node, tail($content)), update replace $node with head($content))
  else (u:insert('before', $node, $content), update delete $node)
};

declare function u:keep-and-change($kind, $node, $content) {
  if ($kind = 'name') then update rename $node as node-name($content)
  else if ($kind = 'attributes') then (
    for $attribute in local:set($node/@*) return update delete $attribute,
    update insert $content into $node
  )
  else u:insert($kind, $node, $content)
};

declare function u:limit($milliseconds) {
  util:declare-option('exist:timeout', string($milliseconds))
};

declare function u:apply($changes, $later-limit) {
  if (empty($changes)) then ()
  else (
    u:limit(9223372036854775807),
    for $change in $changes
    return if ($change?kind = 'replace') then () else u:keep-and-change($change?kind, $change?node, $change?content),
    for $change in $changes
    return if ($change?kind = 'replace') then u:replace($change?node, $change?content) else (),
    u:limit($later-limit)
  )
};

(: This takes the lock of a collection, so it must not be called under that of a document. :)
declare function u:read-only($documents) {
  u:ids(
    for $document in $documents
    return if (sm:has-access(xs:anyURI(document-uri($document)), 'w')) then () else $document
  )
};
