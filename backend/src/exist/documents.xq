(: eXist-db keeps a name as part of a URI, encoded as the client that stored it chose to. :)
declare function local:decoded($name) {
  util:unescape-uri(replace($name, '[+]', '%2B'), 'UTF-8')
};

(: The URIs of the collections to which these names lead. :)
declare function local:folders($names) {
  fold-left($names, '/db', function($folders, $name) {
    for $folder in $folders
    for $child in (try { xmldb:get-child-collections($folder) } catch * { () })
    return if (local:decoded($child) eq $name) then concat($folder, '/', $child) else ()
  })
};

(: The URIs of the resources at a path. :)
declare function local:spellings($path) {
  let $names := tokenize($path, '/')
  for $folder in local:folders(subsequence($names, 1, count($names) - 1))
  for $child in (try { xmldb:get-child-resources($folder) } catch * { () })
  return if (local:decoded($child) eq $names[last()]) then concat($folder, '/', $child) else ()
};

(: The XML documents at or below a path, which is tried first in its usual encoding, `$uri`. :)
declare function local:documents($uri, $path) {
  if (doc-available($uri)) then doc($uri)
  else if (matches($path, '^[A-Za-z0-9._/-]+$') and xmldb:collection-available($uri)) then collection($uri)
  else
    let $found := head(for $spelling in local:spellings($path) return if (doc-available($spelling)) then doc($spelling) else ())
    return if (exists($found)) then $found
    else for $folder in local:folders(tokenize($path, '/')) return collection($folder)
};

(: The documents that have lost their indexes (see repair.rs): a step by name misses their root. :)
declare function local:unindexed($documents) {
  if (not(matches(system:get-version(), '^6[.][12][.]'))) then ()
  else
    for $document in $documents
    let $root := $document/*
    group by $uri := string(namespace-uri($root)), $local := local-name($root)
    let $found :=
      if (matches($uri, '^[A-Za-z0-9:/._#-]*$'))
      then util:eval(concat('declare default element namespace "', $uri, '"; $document/', $local))
      else util:eval("util:declare-namespace('p', xs:anyURI($uri)), util:eval(concat('$document/p:', $local))")
    return if (count($found) eq count($document)) then ()
    else for $one in $document return if (some $hit in $found satisfies root($hit) is $one) then () else $one
};
