<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>xveil</groupId>
  <artifactId>exist</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>org.exist-db</groupId>
      <artifactId>exist-core</artifactId>
      <version>6.2.0</version>
    </dependency>
    <!-- The last published release of the range index. It does not run on a later core. -->
    <dependency>
      <groupId>org.exist-db</groupId>
      <artifactId>exist-index-range</artifactId>
      <version>6.2.0</version>
    </dependency>
  </dependencies>
</project>
