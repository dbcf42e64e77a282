(: The parts that a computed write reads, and its edits of them. Each part has four fields:

     its depth, `whole` or `partial`, and the numbers of the selections that gave it
     a document's path
     an element's start tag, with all its bindings
     its XML, if it is whole

   A string that is asked for beside them is the last of four fields, of which the first is `value`. :)

declare function u:by-path($documents) {
  for $document in $documents order by local:stored-path($document) return $document
};

declare function u:roots($hits) {
  let $roots := map:merge(for $hit in $hits return map { generate-id(root($hit)): root($hit) })
  for $key in map:keys($roots) return $roots($key)
};

(: The selected documents and elements, with the owners of attributes, and all above them. :)
declare function u:parts-of($hits, $whole) {
  let $all := array { $hits }
  let $groups := map:merge(
    for $at in 1 to array:size($all)
    group by $key := generate-id(root($all($at)))
    return map:entry($key, $at)
  )
  for $document in u:by-path(u:roots($hits))
  let $elements := local:set((
    $document/element(),
    for $at in $groups(generate-id($document))
    let $hit := $all($at)
    return if ($hit instance of document-node()) then () else u:owner($hit)/ancestor-or-self::element()
  ))
  return (
    $document,
    for $element in $elements
    return if (some $above in ($document, $element/ancestor::element()) satisfies u:is-among($above, $whole))
    then () else $element
  )
};

declare function u:document-fields($document, $kind) {
  concat('0 ', $kind), local:stored-path($document), '',
  if (starts-with($kind, 'whole')) then u:serialized($document) else ''
};

declare function u:fields($part, $whole, $selected) {
  let $is-whole := u:is-among($part, $whole)
  let $kind := string-join((
    if ($is-whole) then 'whole' else 'partial',
    for $ids at $number in $selected return if (u:is-among($part, $ids)) then string($number - 1) else ()
  ), ' ')
  return
    if ($part instance of document-node()) then u:document-fields($part, $kind)
    else (
      concat(count($part/ancestor::element()) + 1, ' ', $kind), '', u:start-tag($part),
      if ($is-whole) then u:serialized(<w xmlns='urn:x-xveil:outer'>{ $part }</w>) else ''
    )
};

declare function u:start-tag($element) {
  let $scope := u:scope($element)
  return string-join((
    '<', name($element),
    for $prefix in map:keys($scope)
    order by $prefix
    return if ($scope($prefix) = '') then ()
    else u:pair(if ($prefix = '') then 'xmlns' else concat('xmlns:', $prefix), $scope($prefix)),
    for $attribute in $element/@* return u:pair(name($attribute), string($attribute)),
    '/>'
  ))
};

declare function u:stamp($fields) {
  u:digest(string-join(for $field in $fields return u:digest($field)))
};

(: From JSON, where a sequence is an array. :)
declare function u:drafts($array) {
  for $draft in u:members($array)
  return if (u:has($draft, 'below')) then map:put($draft, 'below', u:drafts($draft?below)) else $draft
};

declare function u:members($array) { if (empty($array)) then () else $array?* };

(: The edits that `edits.rs` describes, of the members of the array `$nodes`. :)
declare function u:patched($nodes, $patches) {
  for $patch in u:members($patches)
  let $node := array:get($nodes, xs:integer($patch?at))
  return (
    for $kind in ('before', 'after', 'last', 'attributes')
    return if (map:contains($patch, $kind)) then u:edit($kind, $node, u:drafts($patch($kind))) else (),
    if (map:contains($patch, 'replace')) then u:replacement(u:pieces($node), u:drafts($patch?replace)) else (),
    if (map:contains($patch, 'name')) then u:edit('name', $node, $patch?name) else (),
    for $attribute in u:members($patch?values)
    return u:edit('replace', u:holders($node, $attribute), $attribute?value),
    if (map:contains($patch, 'children'))
    then u:patched(u:counted-children($node, xs:integer($patch?count)), $patch?children)
    else ()
  )
};

(: An edit by position must not meet other children than those that were read. :)
declare function u:counted-children($parent, $count) {
  let $children := u:child-array($parent, $count)
  return if (array:size($children) eq $count) then $children else error()
};
