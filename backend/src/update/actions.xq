(: The edits that an operation makes to one target. `$pieces` are the stored nodes behind it. :)

declare function u:removal($pieces) {
  for $piece in $pieces return u:edit('replace', $piece, ())
};

declare function u:replacement($pieces, $content) {
  u:edit('replace', head($pieces), $content), u:removal(tail($pieces))
};

declare function u:new-value($pieces, $value) {
  let $node := head($pieces)
  return u:replacement($pieces,
    if ($node instance of attribute() or exists($node/self::text())) then $value
    else u:leaf($node, translate($value, '&#13;', '&#10;'))
  )
};

declare function u:new-children($element, $shown, $indentation, $content) {
  if (exists($shown)) then u:replacement($shown, $content) else u:insertion($element, (), $content),
  u:removal($indentation)
};

declare function u:insertion($element, $next, $content) {
  if (empty($content)) then ()
  else if (exists($next)) then u:edit('before', $next, $content)
  else u:edit('last', $element, $content)
};

declare function u:others($nodes, $one) {
  for $node in $nodes return if ($node is $one) then () else $node
};

declare function u:ids($nodes) {
  map:merge(for $node in $nodes return map { generate-id($node): true() })
};

declare function u:is-among($node, $ids) { map:contains($ids, generate-id($node)) };

(: The element's attributes that have the name of one of the drafts. :)
declare function u:holders($element, $drafts) {
  let $names := for $draft in $drafts return u:expanded($draft?name)
  for $attribute in $element/@*
  return if (u:expanded(u:name-of($attribute)) = $names) then $attribute else ()
};

declare function u:renamed-attribute($target, $name) {
  u:edit('attributes', $target/..,
    for $attribute in $target/../@*
    return u:attribute(if ($attribute is $target) then $name else u:name-of($attribute), string($attribute))
  )
};

(: A stored attribute keeps its place and its prefix, and if it is hidden, its value too. :)
declare function u:added-attributes($element, $drafts, $hidden) {
  if (empty($drafts)) then ()
  else
    let $values := map:merge(for $draft in $drafts return map { u:expanded($draft?name): $draft?value })
    let $taken := for $attribute in $element/@* return u:expanded(u:name-of($attribute))
    let $hidden-ids := u:ids($hidden)
    return u:edit('attributes', $element, (
      for $attribute in $element/@*
      let $name := u:name-of($attribute)
      let $value := if (u:is-among($attribute, $hidden-ids)) then () else $values(u:expanded($name))
      return u:attribute($name, head(($value, string($attribute)))),
      for $draft in $drafts return if (u:expanded($draft?name) = $taken) then () else $draft
    ))
};

(: What became of a target that was not skipped. :)
declare function u:effect($edits, $dropped) { map { 'edits': $edits, 'dropped': $dropped } };

declare function u:counts($selected, $effects) {
  map {
    'changed': count($effects),
    'skipped': count($selected) - count($effects),
    'dropped': sum(for $effect in $effects return $effect?dropped)
  }
};

declare function u:outcome($counts) {
  string-join((
    for $key in ('changed', 'skipped', 'dropped')
    return string(sum(for $operation in $counts return $operation($key))),
    'done'
  ), ' ')
};
