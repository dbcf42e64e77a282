(: BaseX applies all updates of a query at its end, so an operation's changes are kept pending,
   and made on a copy if more follows. A document that just one operation changes is changed in place.
   A step never has the test `*`: since version 12.3 that can match an instruction too. :)

(: A constructor normalizes the whitespace in an `xml:id`. Some versions let only an account that
   may write everywhere change a copy, and there it stays so. :)
declare function u:constructed-attribute($name, $value) {
  let $plain := attribute { $name } { $value }
  return
    if (string($plain) = $value) then $plain
    else try { copy $new := $plain modify replace value of node $new with $value return $new }
    catch basex:permission { $plain }
};

(: Only a direct constructor can say `xmlns=""` for a prefixed element. A copy keeps that. :)
declare function u:without-default($element) {
  copy $new := <outer xmlns="">{ $element }</outer>/element() modify () return $new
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
    return
      if ($draft?name?prefix != '' and $tag?declared = '' and $tag?scope('') = '')
      then u:without-default($computed)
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

(: What stands for a child or an attribute after the changes. `$way` has every node on the way to
   one. Nodes are constructed, since the right to change a copy is more than the account has. :)
declare function u:changed($node, $way, $changes) {
  if (not(map:contains($way, generate-id($node)))) then $node
  else
    let $own := $changes(generate-id($node))
    let $replacement := $own[?kind = 'replace']
    return (
      $own[?kind = 'before']?content,
      if (empty($replacement))
      then (if ($node instance of element()) then u:changed-element($node, $own, $way, $changes) else $node)
      else if ($node instance of attribute())
      then $replacement?content ! u:constructed-attribute(node-name($node), .)
      else $replacement?content,
      $own[?kind = 'after']?content
    )
};

declare function u:changed-element($element, $own, $way, $changes) {
  let $name := head(($own[?kind = 'name']?content, QName(namespace-uri($element), name($element))))
  let $scope := u:scope($element)
  let $attributes := $own[?kind = 'attributes']
  let $content := (
    map:keys($scope)[$scope(.) != ''] ! namespace { . } { $scope(.) },
    if (exists($attributes)) then $attributes?content else $element/@* ! u:changed(., $way, $changes),
    $element/node() ! u:changed(., $way, $changes),
    $own[?kind = 'last']?content
  )
  let $new := (# db:copynode false #) { element { $name } { $content } }
  return
    if (exists(prefix-from-QName($name)) and not($scope('') != '') and $element/parent::element() ! u:scope(.)('') != '')
    then u:without-default($new)
    else $new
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
    let $children := $document/node() ! u:changed(., $way, $by-node)
    (: The copy is kept as a stored document is, so that queries on it behave alike. :)
    return copy $copy := (# db:copynode false #) { document { $children } } modify () return $copy
};

(: The child positions that lead to the deepest node with all the changes inside it. :)
declare function u:spot($changes) {
  let $holders := $changes ! (if (?kind = ('before', 'after', 'replace')) then ?node/.. else ?node)
  let $common := fold-left(tail($holders), head($holders)/ancestor-or-self::element(), function($above, $holder) {
    $above intersect $holder/ancestor-or-self::element()
  })
  return $changes[1] ! array { $common ! (count(preceding-sibling::element()) + 1) }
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
    then u:overwrite($old/element()[$next], $new/element()[$next], $spots ! array:tail(.))
    else if ($old instance of element()) then u:replace($old, $new)
    else (u:replace($old/element(), $new/node()), delete nodes $old/(comment() | processing-instruction()))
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

declare function u:serialized($node) {
  serialize($node, map { 'method': 'xml', 'indent': false(), 'omit-xml-declaration': true(), 'newline': '\n' })
};

(: The one hash function that all versions have. :)
declare function u:digest($text) { crypto:hmac($text, 'xveil', 'sha256', 'hex') };

declare function u:pieces($node) { $node };

declare function u:child-array($parent, $count) { array { $parent/node() } };
