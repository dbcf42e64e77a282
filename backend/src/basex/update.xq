(: BaseX applies all updates of a query at its end.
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

(: When a stored element gets a declaration, those below it stay filed under its parent, and a
   later insertion there can lose its own. :)
declare function u:brings-prefix($element, $names) {
  let $scope := u:scope($element)
  return some $prefix in $names?prefix
    satisfies not($prefix = ('', 'xml')) and not(map:contains($scope, $prefix))
};

declare function u:is-awkward($edit) {
  let $element := u:owner($edit?node)
  return
    if (u:has-twins($element)) then true()
    else if ($edit?kind = 'attributes')
    then u:brings-prefix($element, $edit?content?name)
      or u:is-misjudged(($edit?content?name, $element/@* ! u:name-of(.)))
    (: `rename` cannot change the default namespace. :)
    else if ($edit?kind = 'name')
    then u:brings-prefix($element, $edit?content)
      or $edit?content?prefix = '' and $edit?content?uri != string(u:scope($element)(''))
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

declare function u:serialized($node) {
  serialize($node, map { 'method': 'xml', 'indent': false(), 'omit-xml-declaration': true(), 'newline': '\n' })
};

(: The one hash function that all versions have. :)
declare function u:digest($text) { crypto:hmac($text, 'xveil', 'sha256', 'hex') };

declare function u:pieces($node) { $node };

declare function u:child-array($parent, $count) { array { $parent/node() } };
