(: Storing and deleting documents.

   No lock can be held around a check and `xmldb:store`. So a query first makes a claim, an empty
   collection, and goes on only if it then sees no other. Of two at once, at least one sees the other. :)

(: In the topmost collection on the way to each path that the account may write. That one stays the
   same while others are made below it. :)
declare function u:claims($paths) {
  let $folders :=
    for $above in distinct-values(for $path in $paths return replace($path, '/?[^/]+$', ''))
    let $names := tokenize($above, '/')
    return head(
      for $depth in 0 to count($names)
      for $folder in head(local:folders(subsequence($names, 1, $depth)))
      return if (sm:has-access(xs:anyURI($folder), 'rwx')) then $folder else ()
    )
  for $folder in distinct-values($folders)
  return xmldb:create-collection($folder, concat('xveil-claim-', util:uuid()))
};

declare function u:is-contested($claim) {
  let $folder := replace($claim, '/[^/]*$', '')
  return exists(
    for $name in xmldb:get-child-collections($folder)
    let $other := concat($folder, '/', $name)
    return if ($other eq $claim or not(matches($name, '^xveil-claim-[0-9a-f-]{36}$'))) then ()
    else if (u:has-lapsed($other)) then u:give-up($other)
    else $other
  )
};

(: One that a crash has left, or a query that an administrator killed. :)
declare function u:has-lapsed($claim) {
  try {
    let $age := util:system-dateTime() - xmldb:created($claim)
    return $age gt system:get-uptime() or $age gt xs:dayTimeDuration('PT10M')
  } catch * { false() }
};

(: Another client may have stored something there. :)
declare function u:give-up($claims) {
  for $claim in $claims
  return try {
    if (exists((xmldb:get-child-resources($claim), xmldb:get-child-collections($claim)))) then ()
    else xmldb:remove($claim)
  } catch * { () }
};

(: The longest run of these names that leads to a collection. :)
declare function u:existing($names) {
  max(for $depth in 0 to count($names)
    return if (exists(local:folders(subsequence($names, 1, $depth)))) then $depth else ())
};

declare function u:store-obstacle($path) {
  let $names := tokenize($path, '/')
  let $old := head(local:spellings($path))
  let $above := subsequence($names, 1, count($names) - 1)
  let $on-the-way := for $depth in 1 to count($above) return string-join(subsequence($above, 1, $depth), '/')
  return
    if (exists(local:folders($names)) or exists(for $step in $on-the-way return local:spellings($step)))
    then 'taken'
    else if (empty($old)) then
      if (sm:has-access(xs:anyURI(head(local:folders(subsequence($above, 1, u:existing($above))))), 'rwx'))
      then () else 'forbidden'
    else if (not(sm:has-access(xs:anyURI($old), 'rw'))) then 'forbidden'
    else if (doc-available($old)) then ()
    else 'taken'
};

(: A name that is there keeps its encoding. A new document is private to the account. :)
declare function u:store($path, $xml) {
  let $names := tokenize($path, '/')
  let $old := head(local:spellings($path))
  return
    if (exists($old))
    then xmldb:store(replace($old, '/[^/]*$', ''), replace($old, '.*/', ''), $xml, 'application/xml')
    else
      let $above := subsequence($names, 1, count($names) - 1)
      let $depth := u:existing($above)
      let $nearest := head(local:folders(subsequence($above, 1, $depth)))
      let $folder := fold-left(subsequence($above, $depth + 1), $nearest, function($parent, $name) {
        xmldb:create-collection($parent, xmldb:encode($name))
      })
      let $name := xmldb:encode($names[last()])
      let $stored := xmldb:store($folder, $name, $xml, 'application/xml')
      return sm:chmod(xs:anyURI(concat($folder, '/', $name)), 'rw-------')
};

declare function u:document-uris($path) {
  for $uri in local:spellings($path) return if (doc-available($uri)) then $uri else ()
};

declare function u:delete-obstacle($path) {
  let $uris := u:document-uris($path)
  return
    if (empty($uris)) then 'missing'
    else if (every $uri in $uris satisfies sm:has-access(xs:anyURI(replace($uri, '/[^/]*$', '')), 'wx')) then ()
    else 'forbidden'
};

declare function u:delete($path) {
  for $uri in u:document-uris($path) return xmldb:remove(replace($uri, '/[^/]*$', ''), replace($uri, '.*/', ''))
};
