<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>xveil</groupId>
  <artifactId>exist63</artifactId>
  <version>0</version>
  <dependencies>
    <!-- No range index: the last published one is that of 6.2.0, which crashes on this core. -->
    <dependency>
      <groupId>org.exist-db</groupId>
      <artifactId>exist-core</artifactId>
      <version>6.3.0</version>
    </dependency>
  </dependencies>
</project>
