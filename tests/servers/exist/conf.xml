<!-- The settings as installed, for the modules that are published as libraries. -->
<exist>
  <db-connection database="native" files="data" pageSize="4096" cacheSize="256M" collectionCache="64M">
    <pool min="1" max="20" sync-period="120000" wait-before-shutdown="5000"/>
    <query-pool max-stack-size="64" size="128"/>
    <recovery enabled="yes" journal-dir="data" size="100M" group-commit="no" sync-on-commit="no" consistency-check="yes"/>
    <watchdog query-timeout="-1" output-size-limit="1000000"/>
  </db-connection>
  <binary-manager>
    <cache class="org.exist.util.io.FileFilterInputStreamCache"/>
  </binary-manager>
  <indexer caseSensitive="yes" index-depth="5" suppress-whitespace="none" preserve-whitespace-mixed-content="no">
    <modules>
      <module id="range-index" class="org.exist.indexing.range.RangeIndex"/>
    </modules>
    <index/>
  </indexer>
  <!-- Unlike a stock installation: storing a test document fetches nothing. -->
  <parser>
    <xml>
      <features>
        <feature name="http://apache.org/xml/features/nonvalidating/load-external-dtd" value="false"/>
        <feature name="http://xml.org/sax/features/external-general-entities" value="false"/>
        <feature name="http://xml.org/sax/features/external-parameter-entities" value="false"/>
      </features>
    </xml>
  </parser>
  <serializer enable-xinclude="yes" enable-xsl="no" indent="yes" add-exist-id="none" output-doctype="yes"
              match-tagging-elements="no" match-tagging-attributes="no"/>
  <transformer class="net.sf.saxon.TransformerFactoryImpl"/>
  <validation mode="no"/>
  <xquery enable-java-binding="no" enable-query-rewriting="yes" enforce-index-use="always"
          backwardCompatible="no" raise-error-on-failed-retrieval="no">
    <builtin-modules>
      <module uri="http://www.w3.org/2005/xpath-functions/array" class="org.exist.xquery.functions.array.ArrayModule"/>
      <module uri="http://www.w3.org/2005/xpath-functions/map" class="org.exist.xquery.functions.map.MapModule"/>
      <module uri="http://www.w3.org/2005/xpath-functions/math" class="org.exist.xquery.functions.math.MathModule"/>
      <module uri="http://exist-db.org/xquery/request" class="org.exist.xquery.functions.request.RequestModule"/>
      <module uri="http://exist-db.org/xquery/response" class="org.exist.xquery.functions.response.ResponseModule"/>
      <module uri="http://exist-db.org/xquery/securitymanager" class="org.exist.xquery.functions.securitymanager.SecurityManagerModule"/>
      <module uri="http://exist-db.org/xquery/session" class="org.exist.xquery.functions.session.SessionModule"/>
      <module uri="http://exist-db.org/xquery/system" class="org.exist.xquery.functions.system.SystemModule"/>
      <module uri="http://exist-db.org/xquery/transform" class="org.exist.xquery.functions.transform.TransformModule"/>
      <module uri="http://exist-db.org/xquery/util" class="org.exist.xquery.functions.util.UtilModule"/>
      <module uri="http://exist-db.org/xquery/xmldb" class="org.exist.xquery.functions.xmldb.XMLDBModule"/>
      <module uri="http://exist-db.org/xquery/range" class="org.exist.xquery.modules.range.RangeIndexModule"/>
    </builtin-modules>
  </xquery>
  <xupdate allowed-fragmentation="50000"/>
</exist>
