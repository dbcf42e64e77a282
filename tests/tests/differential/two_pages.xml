<RESTRICTED x="0.1"><c></c><j><secret><d><RESTRICTED xml:id="i3" lang="i1"></RESTRICTED>
      <b y="i1" lang="i2 i3">&#46;&#53;</b>
      <c x="𝄞x">&#49;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;&#48;</c>
     </d>
     <m>
      <c x="9007199254740993" lang="ab">-0</c>
     </m>
     <secret y="0">
      <secret x=" 2 ">𝄞x</secret>
      <m x=" 2 " lang="i1"><![CDATA[Infinity]]>u</m>
      <secret lang="INF">a&#13;b&#93;&#93;&#62;</secret>
      <a x="">
       <b x="1"><h secret="" x="1">
         <j x="b"></j>
         <b>0x1</b>
         <RESTRICTED xml:lang="EN-gb-x" x="1"></RESTRICTED>
        </h> 2 </b>
       <b>
        <d y="A" lang="RESTRICTED" x="a&#13;b"></d>
        <b xml:id="i1"> <![CDATA[2]]></b>
        <b y="&quot;{x}&quot;" lang="2" x="b">NaN</b>
       </b>
       3<c>
        <a>10é</a>
        <l y="u" x="i2 i3">
         <c> 2 </c>
        </l>
        <n xml:lang="fr" xml:id="i1"></n>
       </c>
      </a>
     </secret>
    </secret>
    <a xml:lang="en" x="𝄞x"><![CDATA[007]]></a>
    <a xml:lang="EN-gb-x">
     <c lang="RESTRICTED">
      <o x="1-1">
       <secret id=" i1" x="i1"><e x="3">
         <a x="" owner="o'n&quot;&amp;{e}" id="i1"></a>1e3
        </e>2<n>i2 i3<a xml:lang="EN-gb-x" owner="o'n&quot;&amp;{e}" x="u">1u</a></n>a</secret>
       <c secret="i2 i3">
        A<RESTRICTED owner="u" secret="]]>">
         <c xml:id="i1" x="&#9;&#10; "></c>
         <b owner="a"></b>
         <f x="A">&#10;</f>
         <RESTRICTED> &lt;&amp;&gt;</RESTRICTED>ab
        </RESTRICTED>
        <c id="i2">
         <b>3<![CDATA[b]]></b>
         -0<i x="a" y="+1">RESTRICTED10</i>
         <b>1e3</b>Infinity
        </c>
        <a lang="NaN"></a>
       </c>
       <i lang="" id="1">
        i1<a>31</a>
        <g><b id="i1"></b>ab<c xml:id="i3">&#97;&#98;Infinity</c></g>
        <secret>
</secret>
       </i>
      </o>
      <c x="10" y="3">0.110</c>
     </c>
     <n>a&#13;ba</n>
    </a>
   </j>
  </RESTRICTED>
