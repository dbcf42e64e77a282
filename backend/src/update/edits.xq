(: An edit says what becomes of one stored node:

     before, after  the content goes next to it
     last           the content goes after its children
     replace        the content takes its place; an attribute takes it as its value, or goes
     name           the element's new name
     attributes     all the element's new attributes :)

declare function u:edit($kind, $node, $content) {
  map { 'kind': $kind, 'node': $node, 'content': $content }
};

declare function u:key($kind, $node) { concat($kind, ' ', generate-id($node)) };

declare function u:indexed($edits) {
  map:merge(for $edit in $edits return map { u:key($edit?kind, $edit?node): $edit })
};

declare function u:edited($index, $kind, $node, $otherwise) {
  let $edit := $index(u:key($kind, $node))
  return if (exists($edit)) then $edit?content else $otherwise
};

(: To `instance of`, eXist-db's CDATA sections are instructions. :)
declare function u:leaf($node, $value) {
  if (exists($node/self::text())) then $value
  else if ($node instance of attribute()) then u:attribute(u:name-of($node), $value)
  else if ($node instance of comment()) then u:comment($value)
  else u:instruction(u:target($node), $value)
};

(: A stored element as a draft, with the edits in it made. :)
declare function u:redrafted($element, $index) {
  let $attributes :=
    for $attribute in $element/@*
    for $value in u:edited($index, 'replace', $attribute, string($attribute))
    return u:leaf($attribute, $value)
  let $children :=
    for $child in $element/node()
    return (
      u:edited($index, 'before', $child, ()),
      if (map:contains($index, u:key('replace', $child))) then u:edited($index, 'replace', $child, ())
      else if ($child instance of element()) then u:redrafted($child, $index)
      else u:leaf($child, u:data($child)),
      u:edited($index, 'after', $child, ())
    )
  return u:element(
    u:edited($index, 'name', $element, u:name-of($element)),
    u:closed(u:scope($element)),
    (
      u:edited($index, 'attributes', $element, $attributes),
      $children,
      u:edited($index, 'last', $element, ())
    )
  )
};

declare function u:new-name($element, $name) {
  QName($name?uri, u:qualified(u:prefix($name, u:scope($element)), $name?local))
};

declare function u:new-attributes($element, $drafts) {
  u:built(u:element(u:name-of($element), u:scope($element), $drafts))/@*
};

declare function u:owner($node) { if ($node instance of attribute()) then $node/.. else $node };

(: Turns edits into changes: edits whose content is nodes, and that the database can make as they
   are. An element that it cannot edit in place is replaced whole. Edits inside a node that is
   replaced are left out. :)
declare function u:changes($edits) {
  let $index := u:indexed($edits)
  let $rewrites :=
    for $edit in $edits
    for $element in (if (u:is-awkward($edit)) then u:owner($edit?node) else ())
    return if (map:contains($index, u:key('replace', $element))) then () else map { 'kind': 'replace', 'node': $element }
  let $planned := map:merge(($index, u:indexed($rewrites)))
  for $key in map:keys($planned)
  let $edit := $planned($key)
  let $kind := $edit?kind
  let $node := $edit?node
  let $parent := if ($kind = ('before', 'after', 'replace')) then $node/.. else $node
  return
    if (some $above in $parent/ancestor-or-self::element()
        satisfies map:contains($planned, u:key('replace', $above))) then ()
    else u:edit($kind, $node,
      if ($node instance of attribute()) then $edit?content
      else if ($kind = 'name') then u:new-name($node, $edit?content)
      else if ($kind = 'attributes') then u:new-attributes($node, $edit?content)
      else if (map:contains($edit, 'content')) then u:nodes($edit?content, $parent)
      else u:nodes(u:redrafted($node, $index), $parent)
    )
};
