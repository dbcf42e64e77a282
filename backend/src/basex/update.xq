(: BaseX applies all updates of a query at its end, so an operation's changes are kept pending,
   and made on a copy if more follows. A document that just one operation changes is changed in place. :)

(: A constructor would normalize the whitespace in an `xml:id`. :)
declare function u:constructed-attribute($name, $value) {
  if ($name = xs:QName('xml:id'))
  then copy $new := attribute { $name } {} modify replace value of node $new with $value return $new
  else attribute { $name } { $value }
};

declare function u:constructed($draft, $outer) {
  if ($draft instance of xs:string) then text { $draft }
  else if (map:contains($draft, 'comment')) then comment { $draft?comment }
  else if (map:contains($draft, 'target')) then processing-instruction { $draft?target } { $draft?data }
  else
    let $tag := u:tag($draft, $outer)
    let $name := QName($draft?name?uri, $tag?qualified)
    let $content := (
      $tag?declared[$tag?scope(.) != ''] ! namespace { . } { $tag?scope(.) },
      $tag?attributes ! u:constructed-attribute(QName(?name?uri, ?qualified), ?value),
      u:children($draft?below) ! u:constructed(., $tag?scope)
    )
    let $computed := element { $name } { $content }
    (: Only a direct constructor can undeclare the default namespace on a prefixed element. BaseX 9
       cannot rename one that `u:has-twins`, which therefore inherits it. :)
    return
      if ($draft?name?prefix != '' and $tag?declared = '' and $tag?scope('') = '' and not(u:has-twins($computed))) then
        copy $new := <new xmlns="">{ $content }</new> modify rename node $new as $name return $new
      else $computed
};

declare function u:built($draft) { u:constructed($draft, map {}) };

declare function u:built-children($draft) { u:built($draft)/node() };

declare function u:target($instruction) { local-name($instruction) };

declare function u:data($leaf) { string($leaf) };

declare function u:scope($element) { local:bindings($element) };

(: BaseX 9 checks an updated element's attributes as if those with the prefix `xml` had none. It
   then finds a duplicate in `lang` and `xml:lang`, or in one that is deleted and inserted again. :)
declare function u:is-misjudged($names) {
  (some $name in $names satisfies $name?prefix = 'xml') and starts-with(db:system()//version, '9.')
};

declare function u:has-twins($element) {
  let $names := $element/@* ! u:name-of(.)
  return u:is-misjudged($names) and $names[?prefix = 'xml']?local = $names[?prefix = '']?local
};

declare function u:is-awkward($edit) {
  let $element := u:owner($edit?node)
  return
    if (u:has-twins($element)) then true()
    else if ($edit?kind = 'attributes') then u:is-misjudged(($edit?content?name, $element/@* ! u:name-of(.)))
    (: `rename` cannot change the default namespace. :)
    else if ($edit?kind = 'name')
    then $edit?content?prefix = '' and $edit?content?uri != string(u:scope($element)(''))
    else false()
};

declare %updating function u:replace($node, $content) {
  if (u:has-twins($node)) then delete nodes $node/@* else (),
  if (empty($content)) then delete node $node
  else if ($node instance of attribute() or ($node instance of text() and $content instance of text()))
  then replace value of node $node with $content
  (: `replace` takes two new elements with one prefix in two namespaces for a conflict. :)
  else (replace node $node with head($content), insert nodes tail($content) after $node)
};

declare %updating function u:apply($changes) {
  for $change in $changes
  let $node := $change?node
  let $content := $change?content
  return switch ($change?kind)
    case 'before' return insert nodes $content before $node
    case 'after' return insert nodes $content after $node
    case 'last' return insert nodes $content as last into $node
    case 'name' return rename node $node as $content
    case 'attributes' return (delete nodes $node/@*, insert nodes $content into $node)
    default return u:replace($node, $content)
};

(: The changes at and below `$node`, moved to its copy. `$way` has every node on the way to one. :)
declare function u:moved($node, $copy, $way, $changes) {
  $changes(generate-id($node)) ! map:put(., 'node', $copy),
  for-each-pair(($node/@*, $node/node()), ($copy/@*, $copy/node()), function($inner, $twin) {
    if (map:contains($way, generate-id($inner))) then u:moved($inner, $twin, $way, $changes) else ()
  })
};

declare function u:by-node($changes, $node-of) {
  map:merge(
    $changes ! map { generate-id($node-of(?node)): . },
    map { 'duplicates': 'combine' }
  )
};

declare function u:changed-copy($document, $changes) {
  if (empty($changes)) then $document
  else
    let $way := map:merge($changes?node ! ancestor-or-self::node() ! map { generate-id(.): () })
    let $by-node := u:by-node($changes, function($node) { $node })
    return
      copy $copy := $document
      modify u:apply(u:moved($document, $copy, $way, $by-node))
      return $copy
};

(: The child positions that lead to the deepest node with all the changes inside it. :)
declare function u:spot($changes) {
  let $holders := $changes ! (if (?kind = ('before', 'after', 'replace')) then ?node/.. else ?node)
  let $common := fold-left(tail($holders), head($holders)/ancestor-or-self::*, function($above, $holder) {
    $above intersect $holder/ancestor-or-self::*
  })
  return $changes[1] ! array { $common ! (count(preceding-sibling::*) + 1) }
};

declare function u:settled($progress) {
  let $pending := u:by-node($progress?pending, root#1)
  return map {
    'counts': $progress?counts,
    'versions':
      for $version in $progress?versions
      let $changes := $pending(generate-id($version?document))
      return map {
        'document': u:changed-copy($version?document, $changes),
        'spots': ($version?spots, u:spot($changes)),
        'on-stored': if (empty($version?spots)) then $changes else $version?on-stored
      }
  }
};

declare function u:deferred($progress, $counts, $changes) {
  map { 'versions': $progress?versions, 'counts': ($progress?counts, $counts), 'pending': $changes }
};

(: Replaces the least part of `$old` that holds all the spots. :)
declare %updating function u:overwrite($old, $new, $spots) {
  let $next := distinct-values($spots ! (if (array:size(.) = 0) then 0 else array:head(.)))
  return
    if (count($next) = 1 and $next > 0)
    then u:overwrite($old/*[$next], $new/*[$next], $spots ! array:tail(.))
    else if ($old instance of element()) then u:replace($old, $new)
    else (u:replace($old/*, $new/node()), delete nodes $old/(comment() | processing-instruction()))
};

declare %updating function u:commit($stored, $progress) {
  let $pending := u:by-node($progress?pending, root#1)
  for $version at $at in $progress?versions
  let $changes := $pending(generate-id($version?document))
  return
    if (empty($version?spots)) then u:apply($changes)
    else if (count($version?spots) = 1 and empty($changes)) then u:apply($version?on-stored)
    else u:overwrite($stored[$at], u:changed-copy($version?document, $changes), ($version?spots, u:spot($changes)))
};
