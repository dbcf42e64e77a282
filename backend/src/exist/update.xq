(: eXist-db's updates take effect at once and are never rolled back. So an operation's changes are
   prepared whole before the first is made, and making them is exempt from the time limit. :)

(: The draft's XML in parts: strings, and a map for the name in each tag. Nodes are made by way of
   text, since constructors give no full control of namespace bindings. :)
declare function u:parts($draft, $outer) {
  if ($draft instance of xs:string) then u:escaped($draft)
  else if (map:contains($draft, 'comment')) then concat('<!--', $draft?comment, '-->')
  else if (map:contains($draft, 'target')) then concat('<?', $draft?target, ' ', $draft?data, '?>')
  else
    let $tag := u:tag($draft, $outer)
    let $prefix := substring-before($tag?qualified, ':')
    let $name := map { 'qualified': $tag?qualified, 'uri': $draft?name?uri }
    return (
      '<', map:put(map:put($name, 'binds', $tag?declared != ''), 'binds-own', $prefix != '' and $prefix = $tag?declared),
      for $key in $tag?declared
      return u:pair(if ($key = '') then 'xmlns' else concat('xmlns:', $key), $tag?scope($key)),
      for $attribute in $tag?attributes return u:pair($attribute?qualified, $attribute?value),
      '>',
      for $child in u:children($draft?below) return u:parts($child, $tag?scope),
      '</', $name, '>'
    )
};

(: The elements with one of the `$masked` names get a stand-in, whose prefix no other name has. :)
declare function u:parsed($parts, $masked) {
  let $prefix := concat('m', util:uuid())
  return parse-xml(string-join(
    for $part in $parts
    return
      if ($part instance of xs:string) then $part
      else if (not($part?qualified = $masked)) then $part?qualified
      else concat($prefix, ':mask', if (u:has($part, 'binds')) then u:pair(concat('xmlns:', $prefix), 'urn:x-xveil:mask') else '')
  ))/*
};

declare function u:built($draft) { u:parsed(u:parts($draft, map {}), ()) };

(: The parser gives an element the query's prefix for its namespace. An update drops the declaration
   of a new element's own prefix, and the element may then be written out in another namespace.
   Such elements are stored under a mask, and then renamed. :)
declare function u:built-children($holder) {
  for $draft in $holder?below
  return
    if ($draft instance of xs:string) then (if ($draft = '') then () else text { $draft })
    else
      let $parts := u:parts(map:put($holder, 'below', $draft), map {})
      let $plain := u:parsed($parts, ())
      let $names := tail(for $part in $parts return if (u:has($part, 'binds')) then $part else ())
      let $masked := distinct-values(for-each-pair($names, $plain/descendant::*, function($name, $element) {
        if ($name?binds-own or name($element) != $name?qualified) then $name?qualified else ()
      }))
      return
        if (empty($masked) and not(some $name in $names satisfies $name?binds)) then $plain/node()
        else map {
          'masked': u:parsed($parts, $masked)/node(),
          'names': for $name in $names return QName($name?uri, $name?qualified)
        }
};

declare function u:target($instruction) { local:target($instruction) };

(: Of one stored node, though it be a piece of a longer text. :)
declare function u:data($leaf) { if (exists($leaf/self::text())) then string($leaf) else local:string($leaf) };

declare function u:scope($element) { local:bindings($element) };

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

(: An earlier change may have moved the node to another page. A step from its old place can fail. :)
declare function u:found-anew($node) { util:node-by-id(root($node), util:node-id($node)) };

declare function u:insert-plainly($kind, $node, $content) {
  if ($kind = 'before') then update insert $content preceding $node
  else if ($kind = 'after') then update insert $content following $node
  else update insert $content into $node
};

declare function u:unmask($top, $names) {
  for-each-pair(($top, local:set($top/descendant::*)), $names, function($element, $name) {
    if (name($element) = string($name)) then () else update rename $element as $name
  })
};

(: `update insert` refuses to bind one of the parent's prefixes anew; `update replace` does not. :)
declare function u:insert-masked($kind, $node, $new) {
  let $mark := util:uuid()
  let $parent := if ($kind = 'last') then $node else $node/..
  let $placed := u:insert-plainly($kind, $node, <place mark="{ $mark }"/>)
  for $place in $parent/place
  let $id := util:node-id($place)
  return
    if (string($place/@mark) = $mark)
    then (update replace $place with $new?masked, u:unmask(util:node-by-id(root($parent), $id), $new?names))
    else ()
};

declare function u:insert($kind, $node, $content) {
  if (empty($content)) then ()
  else if (every $new in $content satisfies not($new instance of map(*)))
  then u:insert-plainly($kind, $node, $content)
  else
    for $new in (if ($kind = 'after') then reverse($content) else $content)
    return if ($new instance of map(*)) then u:insert-masked($kind, $node, $new) else u:insert-plainly($kind, $node, $new)
};

(: Where it can, the node keeps its id, which would grow with every insertion at one place. :)
declare function u:replace($node, $content) {
  if (empty($content)) then update delete $node
  else if ($node instance of attribute()) then update value $node with $content
  else if ($content instance of text() and util:get-sequence-type($node) = 'text()')
  then update value $node with string($content)
  else if ($node instance of element() and head($content) instance of element())
  then (u:insert('after', $node, tail($content)), update replace $node with head($content))
  else (u:insert('after', $node, $content), update delete $node)
};

(: A CDATA section takes no new value. :)
declare function u:set-text($text, $value) {
  if ($value = '') then update delete $text
  else if (util:get-sequence-type($text) = 'text()') then update value $text with $value
  else (update insert text { $value } following $text, update delete $text)
};

(: `update rename` forgets that the children's ids have gaps, after which an appended node gets the
   id of another. A removal marks that again, so what is removed is put in first. :)
declare function u:rename($element, $name) {
  let $mark := util:uuid()
  return (
    update insert comment { $mark } into $element,
    update rename $element as $name,
    for $comment in local:set(u:found-anew($element)/comment())
    return if (string($comment) = $mark) then update delete $comment else ()
  )
};

declare function u:keep-and-change($kind, $node, $content) {
  if ($kind = 'name') then u:rename($node, $content)
  else if ($kind = 'attributes') then (
    for $attribute in local:set(u:found-anew($node)/@*) return update delete $attribute,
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

(: A carriage return is written out as it is. :)
declare function u:serialized($node) {
  let $xml := serialize($node, map {
    'method': 'xml', 'indent': false(), 'omit-xml-declaration': true(), xs:QName('exist:output-doctype'): false(),
    xs:QName('exist:expand-xincludes'): false(), xs:QName('exist:process-xsl-pi'): false()
  })
  return if (contains($xml, '&#13;')) then replace($xml, '\r', '&amp;#13;') else $xml
};

declare function u:digest($text) { util:hash($text, 'sha-256') };

declare function u:pieces($node) { if (exists($node/self::text())) then local:run($node) else $node };

(: Text can be stored empty. :)
declare function u:child-array($parent, $count) {
  let $children := local:children($parent)
  return array {
    if (count($children) eq $count) then $children
    else for $child in $children
      return if (exists($child/self::text()) and local:text-string($child) eq '') then () else $child
  }
};

declare function u:commit($edits, $read-only) {
  if (some $edit in $edits satisfies u:is-among(root($edit?node), $read-only)) then 'read-only'
  else (u:apply(u:changes($edits), 9223372036854775807), 'done')[last()]
};
